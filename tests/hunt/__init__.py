"""Seeded random models, each held to an independent answer. Run `python -m tests.hunt`."""
