"""Dimensioning, sweeps and batches: their requests and answers, and the paths that name numbers in a model."""
