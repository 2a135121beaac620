"""A finite chain at given times, by whichever of four methods suits its size, its shape and its stiffness."""
