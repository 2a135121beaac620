"""Classes with Markovian arrivals that share one server by priority (Takine, 1999)."""
