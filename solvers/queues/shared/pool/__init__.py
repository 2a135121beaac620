"""The Markov chain of a pool of servers, for its equilibrium, its delays and its course over time.

`Stay` has the phases of one customer at a server, and `TaggedServer` makes from them the moves of servers that are
counted by phase. `ServerPool` lays those out in dense blocks, one level at a time, and `PoolMoves` as one sparse list
over all levels. `line_chain` follows one customer who waits.
"""
