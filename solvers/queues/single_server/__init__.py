"""BMAP/G/1 and BMAP/G/1/K, through the chain embedded at departures."""
