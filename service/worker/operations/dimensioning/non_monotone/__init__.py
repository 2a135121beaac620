"""Measures that rise and fall many times as a number grows, so that a search by halves could miss the best value.

| varied | why the measure turns | file |
|---|---|---|
| a port's buffer | a larger packet first fits, and takes the room of small ones | port_buffer, buffer_scan |
| a link of a loss network | a wider call first fits | capacity_scan |
| the load on such a link | one wide call fewer fits | load_dips |
| servers with `speeds` | one more busy server slows all the others | uneven_speeds |
| any other whole number | unknown, so its neighbours are tried | ripples |
"""
