"""BMAP/PH/c(/K) over time, with or without a schedule. Start at chain."""
