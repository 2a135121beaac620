"""Turns the bytes of a request into a model that is valid and within the limits."""
