"""BMAP/PH/c(/K) and its options, in equilibrium. The models are in solve, retrial and sharing."""
