"""Classes with exponential services that share several servers by priority."""
