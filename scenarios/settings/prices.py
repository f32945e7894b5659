"""Prices that change over time."""

from typing import Annotated

from pydantic import Field

from scenarios.settings.section import Section

Price = float | Annotated[tuple[float, ...], Field(min_length=1, max_length=1440)]
_Intensity = Annotated[float, Field(ge=0)]
Intensity = _Intensity | Annotated[tuple[_Intensity, ...], Field(min_length=1, max_length=1440)]


class PriceSettings(Section):
    """Each is a number, or a list whose values share the local day equally."""

    energy_per_mwh: Price = 0.0
    """Paid for the import through each infeed, per MWh. It may be negative."""
    export_per_mwh: Price = 0.0
    """Earned for the export through each infeed, per MWh. It may be negative."""
    carbon_kg_per_mwh: Intensity | None = None
    """CO2 in imported energy, kg per MWh. If absent, `costs.carbon_kg_per_mwh`."""
