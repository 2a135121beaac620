"""Call each compiled loop once, with the types that the readers give it."""

import numpy as np

from service.worker.traces.cells import Cells, joined
from service.worker.traces.loops.packets import walk_blocks, walk_records
from service.worker.traces.tables.json.tokens import Scanner
from service.worker.traces.tables.text.rows import split


def run_every_loop() -> None:
    cells, none = Cells.of(["1"]), np.zeros(0, np.int64)
    walk_records(cells.text, 0, False, 1, 16, 0, none, none)
    walk_blocks(cells.text, 0, False, np.zeros(0, np.uint64), none, none, none)
    split(cells.text, True, ",")
    Scanner().scan(cells.text[:0])
    joined([cells, cells]).kinds()
