"""The routes for Markov chains given by their matrices."""

from functools import partial

import numpy as np

from schemas.chain_results import FiniteChainAnswer, LevelAnswer
from schemas.chains import BirthDeathRequest, FiniteChainRequest, StructuredChainRequest
from service.worker.operations.writer import AnswerWriter, Fields
from solvers.chains.birth_death import balance_checks, solve_birth_death
from solvers.chains.finite import evolve, solve_stationary
from solvers.chains.structured import solve_structured
from solvers.errors import ModelError, Note
from solvers.measures.count import Count
from solvers.numerics import Array
from solvers.traffic.matrices import repaired_generator, repaired_probabilities, row_factors


def finite(request: FiniteChainRequest, writer: AnswerWriter) -> FiniteChainAnswer:
    discrete = request.generator is None
    if discrete:
        matrix = repaired_probabilities(np.array(request.transitions), at := "/transitions", writer.notes)
    else:
        matrix = repaired_generator(np.array(request.generator), [], at := "/generator", writer.notes, "the generator")
    start = repaired_probabilities(np.array(request.initial), "/initial", writer.notes) if request.initial else None
    points, checks = [], dict[str, float]()
    long_run = partial(solve_stationary, matrix, start, at, writer.notes)
    if start is not None and request.times:
        laws, checks = evolve(matrix, start, request.times, discrete)
        points = [
            {"time": time, "probabilities": writer.listed(law)} for time, law in zip(request.times, laws, strict=True)
        ]
        solved = writer.attempt("stationary", long_run)
    else:
        solved = long_run()
    model = f"{'discrete' if discrete else 'continuous'}-time chain of {len(matrix)} states"
    heading = writer.heading(model, "GTH elimination; squaring over time", checks | (solved[1] if solved else {}))
    return FiniteChainAnswer.model_validate(
        {"stationary": solved and writer.listed(solved[0]), "points": points, **heading}
    )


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
        for row, column in np.argwhere(block < 0)[:1] if discrete or change else ():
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
    down, up = min(blocks) < -1, max(blocks) > 1
    kind = (
        "chain with steps both ways"
        if down and up
        else "G/M/1-type chain"
        if down
        else "M/G/1-type chain"
        if up
        else "QBD"
    )
    return LevelAnswer(**fields, **writer.heading(f"{request.time}-time {kind}", result.method, result.accuracy))
