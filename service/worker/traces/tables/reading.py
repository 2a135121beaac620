"""From a table to arrivals."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from service.worker.traces.arrays import Integers, Mask, Values
from service.worker.traces.arrivals import LONGEST_SPAN, Arrivals, Clock
from service.worker.traces.cells import MARKS, NANOSECONDS, Cells
from service.worker.traces.doubts import only_rises
from service.worker.traces.faults import Warnings, unreadable
from service.worker.traces.loops import dates
from service.worker.traces.model import ReadingOptions
from service.worker.traces.tables.choice import CLOCKS, choose_columns
from service.worker.traces.tables.collectors import Collector, DatetimeCollector, TimeCollector
from service.worker.traces.tables.names import words_of
from service.worker.traces.tables.notation import proven_marks, settled_datetimes, settled_numbers
from service.worker.traces.tables.table import FOOTER_ROWS, SAMPLE_ROWS, Batch, Table
from service.worker.traces.tables.units import duration_collector, size_collector, time_collector
from service.worker.words import counted

_LIKE_A_TIME = re.compile(r"[-+.]?\d(?!\d* [a-z]{4})|nan|-?inf", re.IGNORECASE)
"""A footer starts with a word, or is like "500 packets captured"."""


@dataclass
class _LeftOut:
    count: int = 0
    first_line: int = 0
    cut_short: bool = False
    may_be_cut: bool = False


def read_table(table: Table, options: ReadingOptions, warnings: Warnings) -> Arrivals:
    choice, marks = choose_columns(table, options, warnings), _possible_marks(table, options)
    time = time_collector(choice.time, choice.gaps, marks, options, warnings)
    size = choice.size and size_collector(choice.size, marks, options, warnings)
    duration = choice.duration and duration_collector(choice.duration, time, marks, options, warnings)
    collectors = [collector for collector in (time, size, duration) if collector]
    _gather(table, collectors, warnings)
    if size and options.bytes is not None and not size.filled_in:
        advice = "To use it for all, give size_column=none."
        warnings.add("unused_option", f"The sizes are in {size.column}, so `bytes` is not used. {advice}")
    proven: set[str] = {options.decimal_mark} if options.decimal_mark else proven_marks(collectors)

    def values(collector: Collector) -> Values:
        if isinstance(collector, DatetimeCollector):
            return next(iter(collector.piles.values())).take()  # Lengths of time have no date, so any order will do.
        return settled_numbers(collector, proven, table.usual_mark, warnings)

    if isinstance(time, DatetimeCollector) and not choice.gaps:
        times, clock = settled_datetimes(time, warnings)
    else:
        times = values(time)
        clock = Clock(unit=NANOSECONDS[time.unit]) if isinstance(time, TimeCollector) else Clock()
    others = {collector: values(collector) for collector in collectors[1:]}
    if choice.gaps:
        times = _added_up(times, time, [len(found) for found in others.values()], warnings)
    for collector, found in others.items():
        if len(found) != len(times):
            detail = f"There are {counted(len(times), 'arrival')}, but {counted(len(found), collector.role)}"
            raise unreadable(f"{detail} in {collector.column}.", f"{collector.role}_column")
    has_no_dates = isinstance(time, TimeCollector) or time.column.form in (*CLOCKS, dates.TIMEDELTA)
    return Arrivals(
        times,
        others[size] if size else None,
        others[duration] if duration else None,
        f"{table.name}, with {', '.join(map(_described, collectors))}",
        clock,
        may_be_gaps=options.gaps is None and has_no_dates,
    )


def _possible_marks(table: Table, options: ReadingOptions) -> list[str]:
    if options.decimal_mark:
        return [options.decimal_mark]
    return ["point"] if table.usual_mark == "point" else [*MARKS]


def _described(collector: Collector) -> str:
    unit = f" in {collector.unit}" if isinstance(collector, TimeCollector) else ""
    return f"{collector.role}s{unit} from {collector.column}"


def _gather(table: Table, collectors: Sequence[Collector], warnings: Warnings) -> None:
    """Hand every row of data to the collectors, of which the first has the times."""
    left_out, time = _LeftOut(), collectors[0]
    for batch in table.batches([collector.column for collector in collectors]):
        if batch.only is not None:
            collectors[batch.only].add(batch.cells[0], batch.lines, table.row_word)
            continue
        kept = _rows_of_data(batch, collectors, left_out)
        if batch.misshapen is not None and len(wrong := batch.lines[batch.misshapen & kept]):
            raise unreadable(
                f"Row {wrong[0]} has more or fewer cells than the table has columns, or a quote that stays open. "
                "A cell with the separator in it, such as a decimal comma between commas, needs quotes."
            )
        chosen = slice(None) if kept.all() else kept
        for collector, cells in zip(collectors, batch.cells, strict=True):
            collector.add(cells[chosen], batch.lines[chosen], table.row_word)
    if left_out.count and not next(iter(time.piles.values())).count:
        raise unreadable(f"No {table.row_word} has a {time.role} in {time.column}.", "time_column")
    if left_out.count:
        rows = f"{counted(left_out.count, table.row_word)} with no {time.role} in {time.column}"
        warnings.add("skipped_rows", f"Left out: {rows}. The first is {table.row_word} {left_out.first_line}.")
    if left_out.cut_short or table.cut_short:
        warnings.add("cut_short", f"The file is cut short; its unfinished last {table.row_word} is left out.")
    elif left_out.may_be_cut:
        doubt = "The last row has no line end, and its last cell is shorter than those above it."
        warnings.add("cut_short", f"{doubt} It is read as it stands, but may be cut short.")


def _rows_of_data(batch: Batch, collectors: Sequence[Collector], left_out: _LeftOut) -> Mask:
    """All but those with an empty time, asides, a footer and a cut row. Any other unreadable row is refused later."""
    times = batch.cells[0]
    skipped = times.lengths == 0
    if batch.asides is not None and batch.asides.any():
        skipped[batch.asides] |= collectors[0].faulty(times[batch.asides])
    kept: Mask = ~skipped
    if batch.open_cell is not None and _is_cut(batch, collectors):
        kept[-1], skipped[-1], left_out.cut_short = False, False, True
    elif batch.last:
        footer = len(times) - _footer_rows(times[-FOOTER_ROWS - 1 :], collectors[0])
        kept[footer:], skipped[footer:] = False, True
        if batch.open_cell is not None and batch.open_cell >= 0 and kept[-1]:
            lengths = batch.cells[batch.open_cell].lengths[kept]
            left_out.may_be_cut = len(lengths) > FOOTER_ROWS and lengths[-1] < lengths[-SAMPLE_ROWS:-1].min()
    if skipped.any():
        left_out.count += int(skipped.sum())
        left_out.first_line = left_out.first_line or int(batch.lines[skipped][0])
    return kept


def _footer_rows(ending: Cells, collector: Collector) -> int:
    """How many rows of words come after the last row of data."""
    for count, (faulty, text) in enumerate(zip(collector.faulty(ending)[::-1], ending.strings()[::-1], strict=True)):
        if not faulty or _LIKE_A_TIME.match(text):
            return count
    return 0


def _is_cut(batch: Batch, collectors: Sequence[Collector]) -> bool:
    """Whether the cell that ends the file is a stump: unreadable, or a time that is too short and so too early."""
    if batch.open_cell is None or batch.open_cell < 0:
        return False
    collector, cells = collectors[batch.open_cell], batch.cells[batch.open_cell]
    if len(cells) < 3 or cells.lengths[-1] >= cells.lengths[-3:-1].max():
        return False
    if collector.faulty(cells[-1:])[0]:
        return True
    for notation in collector.piles if collector.role == "time" else ():
        parsed = collector.parse(cells, notation)
        steps = np.diff(parsed.values[parsed.faults == 0])
        if len(steps) > 1 and not parsed.faults[-1] and steps[-1] < 0 <= steps[:-1].min():
            return True
    return False


def _added_up(gaps: Integers, collector: Collector, other_counts: list[int], warnings: Warnings) -> Integers:
    """n gaps lie between n + 1 arrivals. But a row with a size is an arrival, and its gap is from the one before."""
    if gaps.sum(dtype=float) > LONGEST_SPAN:
        raise unreadable("The gaps add up to more than 285 years. Check gaps and time_unit.", "gaps")
    if only_rises(gaps):
        warnings.add("rising_gaps", f"The gaps in {collector.column} never fall. If they are times, give gaps=false.")
    first_is_no_gap = len(gaps) > 0 and gaps[0] == 0 and "delta" in words_of(collector.column.name)
    if first_is_no_gap or len(gaps) in other_counts:
        gaps = gaps[1:]
    times = np.zeros(len(gaps) + 1, np.int64)
    np.cumsum(gaps, out=times[1:])
    return times
