"""Queues in continuous time: a folder for each family of models, and the table that picks one."""
