"""The law of the number of a class that are present, as the coefficients of a power series."""
