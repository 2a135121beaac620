"""The named laws with a density, one to a file."""

from solvers.laws.families.gamma import Exponential, Gamma
from solvers.laws.families.lognormal import Lognormal
from solvers.laws.families.pareto import Pareto
from solvers.laws.families.uniform import Uniform
from solvers.laws.families.weibull import Weibull

__all__ = ["Exponential", "Gamma", "Lognormal", "Pareto", "Uniform", "Weibull"]
