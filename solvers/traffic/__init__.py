"""Arrival processes and slot counts, reduced to their matrices."""
