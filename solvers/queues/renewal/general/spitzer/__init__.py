"""G/G/1 by Spitzer's identity along a line in the complex plane. Read `line`, `wait` and `counts` first."""
