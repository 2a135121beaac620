"""G/G/1 for any two laws, and G/D/c. The wait is the maximum of a random walk.

`step` is one step of the walk. `spitzer` factorises it along a line in the complex plane, and `wait` and `counts`
read the results from there. Two tables of values make a walk on a `lattice` instead.
"""
