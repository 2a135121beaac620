"""A port in the terms of the simulator, and its figures from a run."""
