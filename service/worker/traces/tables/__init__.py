"""Traces in rows and columns.

`text` and `json` each turn a file into a `Table`. `reading` then chooses its columns by their `names`, gives each a
collector for its `units`, and settles the `notation` of its numbers and dates.
"""
