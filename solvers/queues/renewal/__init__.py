"""Queues with general times between arrivals, through the chain embedded at arrivals."""
