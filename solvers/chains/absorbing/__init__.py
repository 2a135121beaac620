"""The time until a chain ends, which is the delay of a customer that the chain follows."""
