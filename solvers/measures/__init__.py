"""The count, delay and result objects that every model returns."""
