"""The compiled event loops. Each works on a named tuple of arrays, allocates nothing, and logs what happens.

The arrays hold the whole state. So a loop can return at any pass, for Python to draw random numbers, read a log or
make room, and go on later. It asks for that by setting `must_return`.

station/            one queue, with every discipline and option
network, priority   systems of several places, on the steps in `system`
port, fluid         a switch port, packet by packet or with its flows as fluids
calls               a loss network
merging             independent arrivals merged into one list, which the others read
"""
