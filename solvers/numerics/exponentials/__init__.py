"""Matrix exponentials in non-negative arithmetic, and the arrivals that they count."""
