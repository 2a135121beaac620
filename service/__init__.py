"""HTTP and process concerns. The formulas are in `solvers`, which only worker processes import."""
