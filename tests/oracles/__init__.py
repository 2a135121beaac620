"""Answers by routes that share no code with the solvers. They read the same request JSON."""
