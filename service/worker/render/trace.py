"""Read the answer for a trace. In every format, its model and its replay stand side by side."""

from dataclasses import dataclass

from service.worker.render.quantities import percent
from service.worker.render.wording import Json

SIDES = ("model", "replay")


@dataclass(frozen=True)
class Buffer:
    size: int
    remark: str = ""
    """Words to follow the size."""


def leading_buffer(answer: Json) -> Buffer | None:
    """The buffer to put first. It is the model's, unless the trace itself asks for more."""
    sizes = answer.get("buffer_bytes", {})
    model, replay = sizes.get("model"), sizes.get("replay")
    if replay and replay > (model or 0):
        return Buffer(replay, " by the replay")
    if not model:
        return None
    if (lossless := answer.get("lossless_buffer_bytes", 0)) > model:
        return Buffer(lossless, " or more, by the replay")
    return Buffer(model)


def wait_figures(wait: Json | None) -> dict[str, float | None]:
    """The mean and the quantiles of one side's wait, by their names."""
    if not wait:
        return {}
    quantiles = {percent(entry["probability"]): entry["value"] for entry in wait["quantiles"] or []}
    return {"mean": wait["mean"], **quantiles}


def predicted_wait(answer: Json) -> Json | None:
    predicted: Json | None = answer.get("predicted")
    return predicted and predicted["flows"][0]["waiting_time"]


def all_warnings(answer: Json) -> list[Json]:
    """Those of the trace, and those of its model on the link."""
    return [*answer["warnings"], *(answer.get("predicted") or {}).get("warnings", [])]
