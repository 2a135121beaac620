"""The figures of an answer, read by name from a run, with an allowance for what the run has hardly met."""
