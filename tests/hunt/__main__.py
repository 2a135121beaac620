"""python -m tests.hunt [COUNT] [FIRST_SEED]: list the faults, and the worst error of each kind."""

import json
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from service.jobs import WORKER_ENVIRONMENT


def main(count=2048, first=0):
    os.environ.update(WORKER_ENVIRONMENT)
    from tests.hunt.judge import ACCURACY, judge
    from tests.support import SETTINGS

    verdicts = []
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for verdict in pool.map(judge, range(first, first + count)):
            verdicts.append(verdict)
            if verdict.seconds > SETTINGS.timeout_seconds:
                verdict.faults.append("over the time limit")
            if verdict.faults:
                print(
                    f"seed {verdict.seed}, {verdict.family}: {len(verdict.faults)} faults",
                    *verdict.faults[:2],
                    sep="\n  ",
                )
                print(f"  /v1/{verdict.route} {json.dumps(verdict.request)}", flush=True)
    for kind, (allowed, _) in ACCURACY.items():
        error, seed = max((verdict.errors.get(kind, 0.0), verdict.seed) for verdict in verdicts)
        print(f"{kind:28} worst {error:.1e} of {allowed:.0e} allowed, seed {seed}")
    slowest = sorted(verdicts, key=lambda verdict: -verdict.seconds)[:5]
    print("slowest:", ", ".join(f"seed {verdict.seed} in {verdict.seconds:.1f} s" for verdict in slowest))
    failed = sum(bool(verdict.faults) for verdict in verdicts)
    print(f"{len(verdicts) - failed} of {len(verdicts)} models agree")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
