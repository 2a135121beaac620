"""The compiled loops over bytes. They allocate nothing, and check every index against the end of their input.

numba's cache notices a change only in a function's own file, so no loop calls a function of another file.
"""
