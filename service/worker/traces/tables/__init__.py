"""Traces in rows and columns: separated text and JSON."""
