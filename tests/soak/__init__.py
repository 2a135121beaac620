"""`make soak`: a replica under mixed requests and faults, for ten minutes. It runs apart from the tests."""
