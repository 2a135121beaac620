"""The Markov chain of a pool of servers, in equilibrium and over time. Read stay, server_pool, moves and line."""
