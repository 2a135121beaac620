"""The compiled event loops. Each moves a `Station` on, and logs what happens."""
