"""What a number measures. As a mark on a field, a kind says which units may stand there."""

from enum import Enum
from typing import Any, Literal

from pydantic import GetJsonSchemaHandler

Clock = Literal["time", "slots", "steps"]
"""What the times of a model count."""


class Kind(Enum):
    """Each value describes the strings that such a field takes.

    The schemas themselves validate only numbers. `service.intake.units` reads these marks, and puts the numbers in.
    """

    TIME = 'A time with its unit, such as "350ms", "20 s" or "1.5h".'
    RATE = 'A rate with its unit, such as "50/s" or "300/30min".'
    ARRIVAL_RATE = 'A rate with its unit, such as "50/s". In a flow of a port, also a bit rate such as "20Mbit/s".'
    MATRIX_ENTRY = 'A rate with its unit, such as "50/s". In discrete time, a percentage.'
    BIT_RATE = 'A bit rate, such as "10Gbit/s", "125MB/s" or "1G".'
    SIZE = 'A size, such as "1500B", "64kB" or "512KiB".'
    SHARE = 'A percentage, such as "99.9%".'
    FACTOR = 'A percentage, such as "120%".'
    WEIGHT = 'A percentage, such as "70%", if the other weights are percentages too.'
    OF_MEASURE = 'A value in a unit that suits the measure, such as "20ms", "64kB" or "0.1%".'
    AT_MEASURE = 'A percentage for a quantile, such as "99.9%", or the point of a tail, such as "20ms".'
    OF_VARIED = 'A value in a unit that suits `vary`, such as "20ms", "1G" or "512KiB".'

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        return {"anyOf": [handler(schema), {"type": "string", "description": self.value}]}


class InPackets:
    """Marks the arrivals of a flow. A bit rate in them counts packets of the flow's `bytes` and `weights`."""


IN_PACKETS = InPackets()
