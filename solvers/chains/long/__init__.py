"""Finite chains with millions of repeating levels, solved by halving. Start reading at `chain`."""
