"""Find the least resource, or the most traffic, that meets every target.

Three words run through this package:

- An *effort* is the varied number, signed and scaled so that the least one is always wanted (`axis`).
- A *score* is the logarithm of the ratio by which a figure misses its target. At 0 or less, it is met (`figures`).
- A *trial* is the model solved at one effort (`trials`).

So the task is to find where the worst score falls to 0. `finding` has the steps, and is the place to start reading.
"""

from service.worker.operations.dimensioning.answer import dimension

__all__ = ["dimension"]
