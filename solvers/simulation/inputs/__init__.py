"""What a run is fed: the tables of its arrivals, merged flows, packets and visitors."""
