"""The middle of a long buffer, in *elements* as wide as the longest jump, with one polynomial on each.

`links.py` has the jumps between elements, and `slabs.py` joins 2^n like ones by doubling. `middle.py` chooses the
elements and slabs of a buffer, `stack.py` makes both passes through them, and `pieces.py` holds the law that it finds.
"""
