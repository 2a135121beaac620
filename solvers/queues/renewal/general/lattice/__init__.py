"""G/G/1 for two tables of values, as a walk on a lattice. Read `walk`, `counts` and `queue` first."""
