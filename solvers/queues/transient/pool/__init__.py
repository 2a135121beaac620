"""BMAP/PH/c(/K) over time. chain moves a law from span to span, and prospects reads what a customer meets."""
