"""BMAP/G/1/K and BMAP/G/1, through the chain embedded at departures.

Read each queue in this order. The last file of each builds the result.

    BMAP/G/1/K   finite_service, finite_opening, finite_departures, finite_chain, finite_delay, finite_buffer
    BMAP/G/1     g_matrix, intervals, openings, unlimited_chain, workload, unlimited_buffer

The phase is that of the arrivals, and the level is the number in the system.
"""
