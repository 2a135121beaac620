"""Queues of sources that send evenly."""
