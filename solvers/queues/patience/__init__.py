"""M/M/c and M/M/c/K with customers who give up, for any law of patience. Read offered_wait first, and solve last."""
