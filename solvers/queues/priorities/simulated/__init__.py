"""Priority classes in the terms of the simulator, and their figures from a run."""
