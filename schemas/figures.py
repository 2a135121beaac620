"""What the numbers of an answer measure. Their names say it, so a new figure that is named like the others is known."""

from schemas.kinds import Kind

_BY_ENDING = {
    Kind.TIME: ("time", "period", "passage", "time_in_state"),
    Kind.RATE: ("arrival_rate", "throughput"),
    Kind.BIT_RATE: ("bits_per_second",),
    Kind.SIZE: ("bytes",),
    Kind.SHARE: ("probability", "probabilities", "utilization", "service_level", "stationary", "tail", "pmf"),
    Kind.FACTOR: ("offered_load", "decay_rate"),
}
_LIKE_THEIR_LAW = ("mean", "quantile")


def _names(path: str) -> list[str]:
    """The steps of a path, from the last to the first, without the indices of lists."""
    return [name for name in reversed(path.split(".")) if not name.isdigit()]


def _kind(name: str) -> Kind | None:
    return next((kind for kind, endings in _BY_ENDING.items() if name.endswith(endings)), None)


def kind_of_figure(path: str) -> Kind | None:
    """The kind of a figure such as `flows.0.sojourn_time.mean`. Counts and variances have none."""
    return _kind(next((name for name in _names(path) if name not in _LIKE_THEIR_LAW), ""))


def kind_of_argument(path: str) -> Kind | None:
    """The kind of the `at` at which a figure is taken."""
    statistic, law, *_ = [*_names(path), "", ""]  # Padded, as a path may have fewer than two names.
    return {"quantile": Kind.SHARE, "service_level": Kind.TIME, "tail": _kind(law)}.get(statistic)
