"""A port in the terms of the simulator, and its figures from a run.

A run is *blind* to the share of the long run that it has hardly met, such as slow bursts. `unmet.py` reckons that share
from the model, and `estimates.py` widens the intervals by it. A run that stays blind is followed by one of fluids.
"""
