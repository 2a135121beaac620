"""JSON and JSON lines, read from tokens so that no number is rounded and no object is built."""
