"""A finite chain at given times, by whichever of three methods suits its size and its stiffness."""
