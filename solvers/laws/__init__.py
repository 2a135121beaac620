"""Time laws behind one interface. A law is used as it is, never through a fit to its moments."""
