"""A family draws a request, and gives (route, request, the fields that its answer should have), or None to draw again.

A seed picks its family by its place in `FAMILIES`, so one that is listed several times is drawn more often.
"""

from tests.hunt.families import (
    backlogs,
    bursty,
    chains,
    crowds,
    flows,
    general_laws,
    long_buffers,
    networks,
    passages,
    planning,
    pools,
    queues,
    schedules,
    slots,
    tails,
    transients,
    trunks,
    walks,
)

FAMILIES = [
    *[queues.phase_type_servers, queues.general_service, slots.slotted] * 3,
    *[queues.extreme_loads, queues.stiff_phases, queues.pausing_servers, queues.renewal_arrivals] * 2,
    *(
        queues.busy_periods,
        queues.waits_at_kinks,
        queues.delay_transforms,
        queues.finite_sources,
        queues.fixed_servers,
        queues.priorities,
        transients.transients,
    ),
    *(
        queues.slow_critical_phases,
        transients.transients_with_atoms,
        networks.networks,
        networks.links,
        chains.finite_chains,
        chains.birth_deaths,
        chains.structured_chains,
        planning.dimensioning,
    ),
    *walks.FAMILIES,
    *trunks.FAMILIES,
    *schedules.FAMILIES,
    *pools.FAMILIES,
    *general_laws.FAMILIES,
    *passages.FAMILIES,
    *tails.FAMILIES,
    *long_buffers.FAMILIES,
    *crowds.FAMILIES,
    *planning.FAMILIES,
    *bursty.FAMILIES,
    *flows.FAMILIES,
    *backlogs.FAMILIES,
]
