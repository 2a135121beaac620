"""Mixtures and sums of laws. The functions build the simplest law that will do, so prefer them to the classes."""

from solvers.laws.composite.mixtures import Mixture
from solvers.laws.composite.simplest import mixture, sometimes, total
from solvers.laws.composite.sums import Sum

__all__ = ["Mixture", "Sum", "mixture", "sometimes", "total"]
