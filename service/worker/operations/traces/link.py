"""The trace and its model on one link. The model's side is what /v1/port and /v1/dimension answer."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from schemas.ports import PortAnswer
from schemas.traces import TraceOptions
from service.intake.validation import model_hash, validate
from service.problems import Refusal
from service.routes import ROUTES
from service.worker.operations.dimensioning import dimension
from service.worker.operations.ports import port
from service.worker.operations.traces.disagreement import disagreements
from service.worker.operations.traces.figures import replay_of
from service.worker.operations.writer import AnswerWriter, Fields
from solvers.errors import FULL_LOAD, ModelError, Note
from solvers.traces.replay import LEVELS, buffer_for_loss, replay
from solvers.traces.trace import Trace


@dataclass(frozen=True)
class _Link:
    trace: Trace
    flow: Fields
    bits_per_second: float
    plot: bool
    writer: AnswerWriter

    @property
    def load(self) -> float:
        return (self.trace.bits_per_second or 0) / self.bits_per_second

    def predict(self, buffer_bytes: int | None) -> PortAnswer | None:
        if buffer_bytes is None and self.load >= FULL_LOAD:
            self._warn_of_overload("an unlimited queue grows without bound, and the model has no figures")
            return None
        answer: PortAnswer | None = self._ask("predicted", "/v1/port", port, self._port(buffer_bytes))
        return answer

    def size_for(self, loss: float) -> tuple[int | None, PortAnswer | None]:
        """The model's buffer, and its port with that buffer."""
        # Dropping the largest packets sheds the most load for a given loss.
        largest_in_means = max(self.flow["bytes"]) / np.average(self.flow["bytes"], weights=self.flow["weights"])
        if self.load * (1 - loss * largest_in_means) >= FULL_LOAD:
            self._warn_of_overload("no buffer keeps to the loss for long")
            return None, None
        target = {"measure": "loss_probability", "at_most": loss}
        question = {"port": self._port(None), "vary": "buffer_bytes", "targets": [target]}
        found = self._ask("buffer_bytes.model", "/v1/dimension", dimension, question)
        return (found.value, found.result) if found else (None, None)

    def _warn_of_overload(self, outcome: str) -> None:
        """This warning comes first, since the others matter little beside it."""
        message = (
            f"The trace brings {self.load:.3g} times what the link can send, so {outcome}. "
            "Check the link's speed and its unit."
        )
        self.writer.notes.insert(0, Note("overload", message))

    def _port(self, buffer_bytes: int | None) -> Fields:
        report = {"quantiles": list(LEVELS), "plot": self.plot}
        return {
            "bits_per_second": self.bits_per_second,
            "buffer_bytes": buffer_bytes,
            "flows": [self.flow],
            "report": report,
        }

    def _ask(self, field: str, path: str, operation: Callable[[Any, AnswerWriter], Any], body: Fields) -> Any:
        """What that route would answer. If it would refuse, the replay still stands, and a warning has the cause."""
        settings = self.writer.settings
        try:
            request = validate(ROUTES[path], body, settings)
            return operation(request, AnswerWriter(model_hash(path, request), settings, self.writer.family))
        except (ModelError, Refusal) as error:
            cause = error.problem.detail if isinstance(error, Refusal) else error.detail
            self.writer.notes.append(Note("unavailable", f"{field} is null, since {path} refuses the model. {cause}"))
            return None


def on_link(trace: Trace, flow: Fields, options: TraceOptions, writer: AnswerWriter) -> Fields:
    assert options.bits_per_second
    link = _Link(trace, flow, options.bits_per_second, options.plot, writer)
    fields: Fields = {}
    if options.loss:
        by_replay = buffer_for_loss(trace, link.bits_per_second, options.loss)
        writer.notes += by_replay.notes
        by_model, predicted = link.size_for(options.loss)
        fields["buffer_bytes"] = {"model": by_model, "replay": by_replay.buffer_bytes}
        if by_replay.lossless:
            fields["lossless_buffer_bytes"] = by_replay.lossless
        buffer_bytes = by_model or by_replay.buffer_bytes
    else:
        buffer_bytes, predicted = options.buffer_bytes, link.predict(options.buffer_bytes)
    replayed = replay(trace, link.bits_per_second, buffer_bytes)
    if predicted:
        writer.notes += disagreements(trace, flow, buffer_bytes, replayed, predicted)
    return fields | {"replay": replay_of(replayed, buffer_bytes, options.plot), "predicted": predicted}
