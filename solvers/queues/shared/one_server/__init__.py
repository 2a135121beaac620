"""One server with any service law: the parts that its equilibrium and its transient both use."""
