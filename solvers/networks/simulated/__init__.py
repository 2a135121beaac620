"""Networks by simulation. These modules load numba, so they are imported only when a run is asked for."""
