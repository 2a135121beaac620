"""Recorded arrivals: their replay through a port, and a BMAP that queues as they do. See docs/trace-methods.md."""
