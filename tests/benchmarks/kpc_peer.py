"""Time LINE's KPC fit of 16 phases to the gaps in a .npy file. This runs in an environment of its own."""

import sys
import time

import numpy as np
from line_solver.lib.kpctoolbox.kpcfit import kpcfit_auto, kpcfit_init

FEW_RESTARTS = {"MaxRunsAC": 5, "MaxResAC": 1, "MaxRunsBC": 3}
"""LINE's defaults of 50, 10 and 30 take many minutes. Fewer make the comparison harder for us."""

if __name__ == "__main__":
    gaps = np.load(sys.argv[1])
    np.random.seed(1)
    started = time.process_time()
    fitted = kpcfit_auto(kpcfit_init(gaps), NumStates=16, **FEW_RESTARTS)[0]
    assert fitted is not None
    print(time.process_time() - started)
