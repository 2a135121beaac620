"""Linear systems in the generator of a sparse chain, solved with no subtraction."""
