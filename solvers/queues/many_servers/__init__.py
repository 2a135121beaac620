"""Queues with several servers: closed forms and fixed services here, and phase-type laws in `pool`."""
