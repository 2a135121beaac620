"""Classes with Markovian arrivals that share one server by priority (Takine, 1999).

A customer waits until the work that it finds is done, and all work of the higher classes that comes meanwhile.
docs/reference/methods/priorities.md has the steps. In that order:

    mix.py       the classes on their joint phases
    cut_out.py   the generator Q of the phase, with some classes' busy periods cut out of time
    found.py     the work that a class finds
    moments.py   means and variances
    tails/       the tails of the delays
    counts/      the law of the number present
"""
