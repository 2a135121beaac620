"""Finite Markov chains, dense or sparse: the long run, first passage, and the law over time."""
