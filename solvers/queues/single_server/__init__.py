"""BMAP/G/1/K and BMAP/G/1, through the chain embedded at departures.

    finite/        BMAP/G/1/K
    unlimited/     BMAP/G/1
    common/        what both use
    phase_cut      leaves out the improbable phases of many sources, for either
    least_buffer   estimates the capacity that a target for the loss needs

The phase is that of the arrivals, and the level is the number in the system.
"""
