"""The tails of a class's wait and sojourn, by inverting their Laplace transforms.

`delays.py` inverts what `transforms.py` gives, which takes the higher classes' Q(s) from `cycles.py`. `kinks.py` lists
the atoms for the inversion, and `shortcuts.py` saves most of the terms where the phases are many.
"""
