"""How often the simulator's intervals hold the exact figures. `trials` measures it, on the models drawn beside it."""
