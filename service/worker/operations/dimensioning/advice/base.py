"""The advice that holds for every model. Each answer is some sentences, or None if there is nothing to say."""

from collections.abc import Sequence
from typing import Generic, TypeVar

from schemas.base import Input
from schemas.planning.measures import Target
from schemas.planning.variation import Variable

M = TypeVar("M", bound=Input)


class Advice(Generic[M]):
    """None of it takes a solve. The varied number of `model` may be a stand-in."""

    def __init__(self, model: M, variable: Variable) -> None:
        self.model, self.variable, self.vary = model, variable, variable.name

    @property
    def takes_any_load(self) -> bool:
        """Whether the model is known to stay stable however much traffic comes."""
        return False

    def all_always_met(self, targets: Sequence[Target]) -> bool:
        return all(map(self.why_always_met, targets))

    def always_met_messages(self, targets: Sequence[Target]) -> list[str]:
        """One for each target that could not have been missed."""
        return [
            f"The target of {target.label} {target.demand} holds for any {self.vary}. {why}"
            for target in targets
            if (why := self.why_always_met(target))
        ]

    def why_always_met(self, target: Target) -> str | None:
        """Why a target that the answer meets could not have been missed."""
        if target.at_least == 0:
            return "No measure is below 0. Was at_most meant?"
        if target.is_share and target.at_most is not None and target.at_most >= 1:
            return "It is never above 1." + target.share_meant
        return self.why_unmoved(target) or self.why_out_of_reach(target)

    def why_unmoved(self, target: Target) -> str | None:
        """Why the target's measure is the same at every value of what is varied."""
        return None

    def why_out_of_reach(self, target: Target) -> str | None:
        """Why the measure can never be as large as the target allows."""
        return None

    def why_hopeless(self, target: Target) -> str | None:
        """Why no value can meet the target. This is sure, so a costly search need not start."""
        return None

    def why_missed(self, target: Target, value: float) -> str | None:
        """The likely reason that a target is missed even at `value`, the best that was found."""
        return self.why_unmoved(target) or self.why_hopeless(target)
