"""Every family against answers from elsewhere: a book, the hunt's oracles, and a simulation."""
