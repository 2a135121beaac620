"""Classes of customers that share servers by priority."""
