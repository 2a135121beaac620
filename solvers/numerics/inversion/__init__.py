"""Functions of time from their Laplace transforms, with a relative error."""
