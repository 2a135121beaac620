"""BMAP/PH/c(/K) and its options, in equilibrium.

The models are in solve, retrial and sharing. Each takes the stationary law from equilibrium or orbit, what arrivals
find from customers, and what becomes of them from delays.
"""
