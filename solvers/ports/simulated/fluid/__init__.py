"""The delays that come of slow bursts, from a run in which the flows are fluids."""
