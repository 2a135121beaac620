"""Recorded arrivals: their replay through a port, and a BMAP that queues alike: docs/reference/methods/traces.md."""
