"""The numbers of a request that may be written with a unit. Probabilities and matrices are in `schemas.base`."""

from typing import Annotated

from schemas.base import FILLED, NonNegative, Number, Positive
from schemas.kinds import Kind

Time = Annotated[NonNegative, Kind.TIME]
PositiveTime = Annotated[Positive, Kind.TIME]
Times = Annotated[list[Time], FILLED]

Rate = Annotated[NonNegative, Kind.RATE]
PositiveRate = Annotated[Positive, Kind.RATE]
Rates = Annotated[list[Rate], FILLED]

ArrivalRate = Annotated[Positive, Kind.ARRIVAL_RATE]
"""Single customers per unit of time. Under a field marked `IN_PACKETS` it may be a bit rate."""
ArrivalRates = Annotated[list[Annotated[NonNegative, Kind.ARRIVAL_RATE]], FILLED]

BitRate = Annotated[Positive, Kind.BIT_RATE]
"""A model with such a field is in seconds, so its times may have units or not."""
Size = Annotated[Positive, Kind.SIZE]

PositiveWeight = Annotated[Positive, Kind.WEIGHT]

MeasureValue = Annotated[NonNegative, Kind.OF_MEASURE]
"""A value of the `measure` beside it."""
MeasureArgument = Annotated[NonNegative, Kind.AT_MEASURE]
"""Where the `measure` beside it is taken."""
VariedValue = Annotated[Number, Kind.OF_VARIED]
"""A value of the number that the request's `vary` names."""
