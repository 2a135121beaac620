"""Put plain numbers in the place of strings with units, wherever a schema marks a field with its kind."""

from service.intake.units.reading import Reading, read_units

__all__ = ["Reading", "read_units"]
