"""What BMAP/G/1 and BMAP/G/1/K share: G, the service that an arrival finds, and the time to empty."""
