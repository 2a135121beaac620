"""Multirate loss networks: calls that hold units on every link of their route, or are lost."""
