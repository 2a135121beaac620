"""BMAP/G/1. Read `intervals`, `openings`, `chain`, `workload` and `solve`, in that order."""
