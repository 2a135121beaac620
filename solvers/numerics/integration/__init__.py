"""Functions as polynomials on panels: Gauss's rule, adaptive fits, and integrals against waves and poles."""
