"""How good a calibration is."""

from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from ...config.arrays import from_db

LINK_NAMES = ("uplink", "downlink", "interference", "self_interference")
Cause = Literal["model", "drift", "slots"]


class Quality(BaseModel):
    """A channel file's `quality`, typed. docs/telemetry.md describes each field.

    A file from elsewhere has none of them, and one from an earlier release only some.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    method: str | None = None
    patterns: int = 0
    held_out_patterns: int = 0
    held_out_error_db: dict[str, float] = {}
    fit_error_db: dict[str, float] = {}
    model_error_db: dict[str, float] = {}
    predicted_loss_db: float = 0.0
    model_holds: bool | None = None
    cause: Cause | None = None
    poor: bool = False
    learned: bool = False
    coherent: bool = False
    sounding_s: float | None = None
    group_size: int = 1
    discarded: int = 0

    @classmethod
    def of(cls, values: dict[str, Any]) -> Self:
        """What cannot be read counts as absent, since the channels are whole without it."""
        try:
            return cls.model_validate(values)
        except ValidationError as failure:
            unreadable = {error["loc"][0] for error in failure.errors()}
            return cls.model_validate({k: v for k, v in values.items() if k not in unreadable})

    def plain(self) -> dict[str, Any]:
        return self.model_dump(exclude_unset=True)

    @property
    def supports_proofs(self) -> bool:
        """Whether a bound or a proof on the fitted channels may be claimed of the air."""
        return bool(self.model_holds) and not self.poor

    @property
    def model_errors(self) -> list[float]:
        """For y1 to y4, the share of the surface's part that no affine model explains."""
        return _shares(self.model_error_db)

    @property
    def fit_errors(self) -> list[float]:
        """Likewise, the share that more sounding would remove."""
        return _shares(self.fit_error_db)

    @property
    def model_error(self) -> float:
        """The mean over the links that set a rate."""
        return sum(self.model_errors[:3]) / 3


def _shares(errors_db: dict[str, float]) -> list[float]:
    return [from_db(min(errors_db.get(name, -100.0), 0.0)) for name in LINK_NAMES]
