"""Classes with exponential services that share several servers by priority.

The chain (`states.py`) is a QBD whose level counts the last class. The lines of the others are cut at some length
(`cuts.py`). Its equilibrium gives the counts, and the state that a customer finds, from which `delays.py` follows it.
"""
