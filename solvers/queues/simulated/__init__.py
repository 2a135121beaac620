"""Queues by simulation. These modules load numba, so they are imported only when a run is wanted.

`plan` puts a queue in the simulator's terms, and `structure` says what is known of it without a run. In equilibrium,
`solve` makes the run, `review` judges it, and `estimates` reads it. Over time, `replications` gives the counts and
`prospects` what a customer would meet, both from a `course`.
"""
