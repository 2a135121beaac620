"""Markov chains: finite, birth-death, and level by level with repeating blocks."""
