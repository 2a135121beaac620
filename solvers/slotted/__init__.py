"""Queues in discrete time: multiplexers, TDM frames and wireless links."""
