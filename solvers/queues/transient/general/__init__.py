"""One server with any service law, over time. Start at solve."""
