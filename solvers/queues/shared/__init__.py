"""The parts that several families of queues build on. Nothing here solves a model by itself."""
