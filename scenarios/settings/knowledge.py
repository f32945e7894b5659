"""How far what a controller is told departs from the truth."""

from typing import Literal

from pydantic import Field

from scenarios.settings.section import Section


class Mismatch(Section):
    """Lasting errors in the controller's model. The plant is not changed, and `oracle` has none of them."""

    impedance_scale: float = Field(1.0, ge=0.1, le=10)
    """The line impedances that a controller is told, over the true ones."""
    impedance_spread: float = Field(0.0, ge=0, le=1)
    """Standard deviation of a further relative error of each line, drawn from the seed."""
    load_spread: float = Field(0.0, ge=0, le=1)
    """Standard deviation of a lasting relative error of each load's forecasts, drawn from the seed."""


class Telemetry(Section):
    """What is metered, and how well."""

    metering: Literal["full", "scada"] = "full"
    """`full`, or `scada`: busbars, feeder heads, transformers, remote switches and controlled devices. Other
    readings are NaN."""
    noise_percent: float = Field(0.0, ge=0, le=100)
    """Standard deviation of the noise on every reading, % of its value."""
