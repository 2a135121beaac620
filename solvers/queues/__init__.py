"""Queues in continuous time: one model family a file, and the table that picks one."""
