"""Finite chains that are eliminated level by level, and unlimited ones that are cut to be so."""
