"""G/G/1 for any two laws, and G/D/c. The wait is the maximum of a random walk.

Start reading at `solve`. `step` is one step of the walk, and `counts` turns sojourns into queue lengths. The walk is
factorised in `spitzer/` along a line in the complex plane, or in `lattice/` if both laws are tables of values.
"""
