"""python -m tests.hunt.coverage [COUNT] [FIRST_SEED]: how often the simulator's intervals hold the exact figures.

Each model is solved exactly and by simulation. Half are the hunt's own, extreme ones included, and half are drawn
with bursty arrivals and loads from 0.8 to 0.95. Half as many again are priorities and networks,
and as many are ports, and pools. Both answers are also held to the laws of `laws.py`.
"""

import sys

from tests.hunt.coverage.pools import draw_pool
from tests.hunt.coverage.ports import draw_port
from tests.hunt.coverage.queues import draw_model
from tests.hunt.coverage.systems import draw_system
from tests.hunt.coverage.trials import measure


def main(count=600, first=0):
    seeds = [*range(first, first + count), *[*range(first, first + count // 2)] * 3]
    others = [draw for draw in (draw_system, draw_port, draw_pool) for _ in range(count // 2)]
    return measure(seeds, [draw_model] * count + others)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
