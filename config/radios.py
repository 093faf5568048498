"""The bench file's `[radios]`."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from .section import Section
from .text.units import Dbm, Decibels, Seconds

Uri = Annotated[str, AfterValidator(lambda uri: re.sub(r"^\w+:", lambda s: s[0].lower(), uri))]


class RadioSettings(Section):
    uri: Uri
    serial: str | None = None
    tx_full_scale_dbm: Dbm | None = None
    rx_full_scale_dbm: Dbm | None = None
    tx_external_gain_db: Decibels = 0.0
    rx_external_gain_db: Decibels = 0.0
    timeout_s: Annotated[Seconds, Field(ge=0.1, le=30)] = 1.5

    @property
    def tx_scale_dbm(self) -> float:
        """The power at the antenna of a full-scale tone at 0 dB gain."""
        output = 7.0 if self.tx_full_scale_dbm is None else self.tx_full_scale_dbm
        return output + self.tx_external_gain_db

    @property
    def rx_scale_dbm(self) -> float:
        """The power at the antenna of the tone that just fills the ADC at 0 dB gain."""
        return (self.rx_full_scale_dbm or 0.0) - self.rx_external_gain_db


class Radios(Section):
    bs: RadioSettings
    ul: RadioSettings
    dl: RadioSettings

    def by_role(self) -> dict[str, RadioSettings]:
        return {"bs": self.bs, "ul": self.ul, "dl": self.dl}
