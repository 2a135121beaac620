"""Time LINE's KPC fit of 16 phases to the gaps in a .npy file."""

import json
import sys
import time

import numpy as np
from line_solver.lib.kpctoolbox.kpcfit import kpcfit_auto, kpcfit_init

SHORT_REFINEMENT = {"MaxResAC": 1, "MaxRunsBC": 3}
"""By default LINE refines ten candidates with 30 restarts each, which takes many minutes. This favours LINE's time."""

if __name__ == "__main__":
    gaps = np.load(json.load(sys.stdin))
    np.random.seed(1)
    started = time.process_time()
    fitted = kpcfit_auto(kpcfit_init(gaps), NumStates=16, **SHORT_REFINEMENT)[0]
    assert fitted is not None
    print(time.process_time() - started)
