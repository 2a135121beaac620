"""BMAP/G/1/K. Read `service`, `opening`, `departures`, `chain`, `delay` and `solve`, in that order."""
