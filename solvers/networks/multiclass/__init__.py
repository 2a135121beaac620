"""Product-form networks with closed and open classes."""
