"""The wait and the sojourn in a pool. Start at line."""
