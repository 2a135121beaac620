"""The routes for Markov chains given by their matrices or their rates."""

from collections.abc import Collection, Sequence
from functools import partial

import numpy as np

from schemas.chain_results import FiniteChainAnswer, LevelAnswer
from schemas.chains import BirthDeathRequest, FiniteChainRequest, StructuredChainRequest
from service.worker.operations.writer import AnswerWriter, Fields
from solvers.chains.birth_death import balance_checks, solve_birth_death
from solvers.chains.finite.budget import Budget
from solvers.chains.finite.model import FiniteChain
from solvers.chains.finite.passage import Passage, solve_passage
from solvers.chains.finite.points import solve_points
from solvers.chains.finite.stationary import solve_stationary
from solvers.chains.repeating.structured import solve_structured
from solvers.errors import ModelError, Note
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.numerics import Array
from solvers.traffic.matrices import repaired_generator, repaired_probabilities, row_factors

_NO_PASSAGE = Note(
    "unavailable", "The report describes passage, which needs until. For the law at some times, put times beside it."
)


def _finite_chain(request: FiniteChainRequest, notes: list[Note]) -> tuple[FiniteChain, str]:
    """The chain, and the pointer to where it is given."""
    names = request.states or ()
    if request.rates:
        sources, targets, rates = zip(*request.rates, strict=True)
        numbers = request.numbered(sources), request.numbered(targets)
        return FiniteChain.of_rates(*numbers, rates, request.size, names), "/rates"
    if request.transitions:
        at = "/transitions"
        matrix = repaired_probabilities(np.array(request.transitions), at, notes)
    else:
        at = "/generator"
        matrix = repaired_generator(np.array(request.generator), [], at, notes, "the generator")
    return FiniteChain.of_matrix(matrix, request.transitions is not None, names), at


def _passage(passage: Passage, until: Sequence[int | str], writer: AnswerWriter) -> Fields:
    """The writer would blame infinite moments on a heavy tail, so it does not get them. A note has their cause."""
    delay, endless = passage.delay, np.isinf(passage.time_in_state)
    writer.notes += passage.notes
    if endless.any():
        moments = {"mean": None, "variance": None}
        fields = writer.delay("passage", Delay.moments_only("", 0.0, 0.0).distributed_as(lambda: delay)) | moments
    else:
        fields = writer.delay("passage", delay)
    return fields | {
        "miss_probability": passage.miss_probability,
        "until": until,
        "hit_probabilities": writer.listed(passage.hit_probabilities),
        "time_in_state": np.where(endless, np.array(None), passage.time_in_state).tolist(),
    }


def finite(request: FiniteChainRequest, writer: AnswerWriter) -> FiniteChainAnswer:
    """The parts share one budget of work. Those that may be null come last, so that they cannot starve the others."""
    chain, at = _finite_chain(request, writer.notes)
    budget, times = Budget(), request.times or []
    writer.follow(request.report, ("times", "quantiles"))
    if not request.until and (request.report.times or request.report.quantiles):
        writer.notes.append(_NO_PASSAGE)
    writer.in_slots = chain.in_steps
    writer.reserve(chain.size * (1 + bool(request.until) + 2 * len(times)))
    start = repaired_probabilities(np.array(request.initial), "/initial", writer.notes) if request.initial else None
    until = request.numbered(request.until or ())
    passage = solve_passage(chain, start, until, budget) if start is not None and until else None
    points = solve_points(chain, start, times, budget) if start is not None and times else None

    fields: Fields = {"states": request.states} if request.states else {}
    find_long_run = partial(solve_stationary, chain, start, at, budget)
    long_run = writer.attempt("stationary", find_long_run) if passage or points else find_long_run()
    writer.notes += [note for part in (long_run, points) if part for note in part.notes]
    fields["stationary"] = long_run and writer.listed(long_run.law)
    if passage:
        fields["passage"] = _passage(passage, [chain.names[n] for n in until] if chain.names else until, writer)
    fields["points"] = [
        {"time": time, "probabilities": writer.listed(each.law), "time_in_state": writer.listed(each.time_in_state)}
        for time, each in zip(times, points.snapshots if points else [], strict=True)
    ]
    parts = [part for part in (long_run, passage, points) if part]
    method = "; ".join(dict.fromkeys(method for part in parts for method in part.methods))
    checks = {name: residual for part in parts for name, residual in part.accuracy.items()}
    model = f"{'discrete' if chain.in_steps else 'continuous'}-time chain of {chain.size} states"
    return FiniteChainAnswer.model_validate(fields | writer.heading(model, method, checks))


def _birth_death_level(birth: Array, death: Array, repeat: bool, notes: list[Note]) -> Count:
    """Textbooks list the rates by state, with a death rate of 0 for the empty one. Here that is another chain."""
    if death[0] > 0:
        return solve_birth_death(birth, death, repeat)
    slip = (
        "/death/0 is the rate from level 1 to 0, and is 0, so the chain never returns to level 0. If that 0 was "
        "written for the empty state, drop it: level 0 has no entry in death, and the top level has none in birth."
    )
    notes.append(Note("transient_level", slip))
    try:
        return solve_birth_death(birth, death, repeat)
    except ModelError as error:
        error.detail += f" {slip}"
        raise


def birth_death(request: BirthDeathRequest, writer: AnswerWriter) -> LevelAnswer:
    writer.follow(request.report, ("quantiles", "by_phase"))
    birth, death = np.array(request.birth), np.array(request.death)
    count = _birth_death_level(birth, death, request.repeat, writer.notes)
    level = writer.count("level", count, by_phase=request.report.by_phase)
    heading = writer.heading("birth-death chain", "product form", balance_checks(count, birth, death))
    return LevelAnswer.model_validate({"level": level, **heading})


def _row(given: dict[str, list[list[float]]], at: str, discrete: bool, notes: list[Note]) -> dict[int, Array]:
    """The blocks out of one level, checked and repaired together."""
    blocks = {int(change): np.array(block) for change, block in given.items()}
    for change, block in blocks.items():
        if (discrete or change != 0) and (block < 0).any():
            row, column = np.argwhere(block < 0)[0]
            raise ModelError(f"The entry {block[row, column]:g} is negative.", f"{at}/{change}/{row}/{column}")
    subject, place = "the sum of the blocks", f"{at}/{0 if 0 in blocks else next(iter(blocks))}"
    if discrete:
        factors = row_factors(list(blocks.values()), place, notes, subject)
        return {change: block * factors[:, None] for change, block in blocks.items()}
    size = len(next(iter(blocks.values())))
    leaving = [block for change, block in blocks.items() if change]
    return blocks | {0: repaired_generator(blocks.get(0, np.zeros((size, size))), leaving, place, notes, subject)}


def structured(request: StructuredChainRequest, writer: AnswerWriter) -> LevelAnswer:
    writer.follow(request.report, ("quantiles", "by_phase"))
    discrete = request.time == "discrete"
    blocks = _row(request.blocks, "/blocks", discrete, writer.notes)
    boundary = [_row(row, f"/boundary/{level}", discrete, writer.notes) for level, row in enumerate(request.boundary)]
    result = solve_structured(blocks, boundary)
    fields: Fields = {"level": writer.count("level", result.level, by_phase=True)}
    for name, wanted, compute in (("g", request.report.g, result.g), ("r", request.report.r, result.r)):
        if wanted:
            matrices = writer.attempt(name, compute)
            fields[name] = None if matrices is None else np.hstack(list(matrices)).tolist()
    model = f"{request.time}-time {_kind_of_chain(blocks)}"
    return LevelAnswer(**fields, **writer.heading(model, result.method, result.accuracy))


def _kind_of_chain(changes: Collection[int]) -> str:
    """By whether the level can skip on its way down, and on its way up."""
    skips_down, skips_up = min(changes) < -1, max(changes) > 1
    if skips_down:
        return "chain with steps both ways" if skips_up else "G/M/1-type chain"
    return "M/G/1-type chain" if skips_up else "QBD"
