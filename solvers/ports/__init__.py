"""The output port of a switch: several flows, a buffer in bytes and a scheduler."""
