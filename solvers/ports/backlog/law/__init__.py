"""The law of the backlog, in time and as packets find it: its moments, tails and quantiles."""
