"""Quantities that may be typed with a unit, such as "2.4 GHz" or "-10 dBm"."""

from typing import Annotated

from pydantic import Field

Hertz = Annotated[float, Field()]
Seconds = Annotated[float, Field()]
Dbm = Annotated[float, Field(ge=-300, le=100)]
Decibels = Annotated[float, Field(ge=-400, le=400)]
