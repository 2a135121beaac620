"""Write pcap and pcapng, from the formats' specifications. Times are whole nanoseconds, and sizes are on the wire."""

import struct

import numpy as np

EPOCH = 1_700_000_000 * 10**9
"""2023-11-14 22:13:20 UTC."""


def poisson_packets(count, rate=1000, seed=1):
    """Times and sizes."""
    rng = np.random.default_rng(seed)
    times = EPOCH + np.cumsum(np.rint(rng.exponential(1e9 / rate, count)).astype(np.int64))
    return times, rng.choice([64, 576, 1500], count, p=[0.5, 0.1, 0.4])


def pcap(times, sizes, order="<", nanoseconds=True, kept=14, payload=b""):
    """Each packet keeps its first `kept` bytes, or all of them if it is shorter."""
    header = struct.pack(f"{order}IHHiIII", 0xA1B23C4D if nanoseconds else 0xA1B2C3D4, 2, 4, 0, 0, kept, 1)
    seconds, fractions = np.divmod(np.asarray(times, np.int64), 10**9)
    captured = np.minimum(sizes, kept)
    fields = np.column_stack([seconds, fractions if nanoseconds else fractions // 1000, captured, sizes])
    heads, contents = fields.astype(f"{order}u4"), payload.ljust(kept, b"\0")[:kept]
    if (captured == kept).all():
        tails = np.broadcast_to(np.frombuffer(contents, np.uint8), (len(heads), kept))
        return header + np.hstack([heads.view(np.uint8), tails]).tobytes()
    return header + b"".join(head.tobytes() + contents[:length] for head, length in zip(heads, captured, strict=True))


def _padded(data):
    return data + bytes(-len(data) % 4)


def block(kind, body, order="<"):
    length = struct.pack(f"{order}I", len(_padded(body)) + 12)
    return struct.pack(f"{order}I", kind) + length + _padded(body) + length


def section(order="<"):
    return block(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1), order)


def interface(order="<", resolution=None, offset=None):
    """A tick is 10^-resolution seconds, or a power of 2 with 0x80 added; `offset` is in seconds."""
    options = {2: b"eth0.7"}
    if resolution is not None:
        options[9] = bytes([resolution])
    if offset is not None:
        options[14] = struct.pack(f"{order}q", offset)
    packed = b"".join(struct.pack(f"{order}HH", code, len(value)) + _padded(value) for code, value in options.items())
    return block(1, struct.pack(f"{order}HHI", 1, 0, 0) + packed + bytes(4), order)


def packet(ticks, size, order="<", on=0, kept=14, payload=b""):
    """An enhanced packet block on interface number `on`."""
    contents = payload.ljust(kept, b"\0")[: min(kept, size)]
    return block(6, struct.pack(f"{order}5I", on, *divmod(int(ticks), 2**32), len(contents), size) + contents, order)


def untimed_packet(size, order="<"):
    return block(3, struct.pack(f"{order}I", size) + bytes(size), order)


def pcapng(times, sizes, order="<", kept=14, payload=b""):
    packets = (packet(time, size, order, 0, kept, payload) for time, size in zip(times, sizes, strict=True))
    return section(order) + interface(order, resolution=9) + b"".join(packets)
