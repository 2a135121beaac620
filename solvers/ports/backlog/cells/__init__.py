"""The part of a buffer where packets are lost, in *cells* so short that no packet's fate changes inside one.

`grid.py` cuts the cells, and `blocks.py` groups them. `descent.py` and `ascent.py` are the two passes, which `top.py`
runs. Under the cells of a long buffer lie elements, whose jumps into the cells are in `joint.py`.

Cells are counted from the full end. A stretch of levels has its *head* towards that end, and its *foot* towards 0.
"""
