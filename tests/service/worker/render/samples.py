"""An example for each route that is quick to solve, for tests in which the model does not matter."""

from schemas.examples import examples

_QUICK = ("erlang-c", "small-buffer", "voice-over-data", "backbone", "impatient-callers", "loss-by-load")
_FIRST_OF_EACH = {example.route: example for example in reversed(examples())}
_CHOSEN = {example.route: example for example in examples() if example.name in _QUICK}
ONE_FOR_EACH_ROUTE = list((_FIRST_OF_EACH | _CHOSEN).values())
