"""The loops of a single queue. Each moves a `Station` on, and logs what happens."""
