"""Prices that change over time."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import Field, field_validator, model_validator

from scenarios.settings.section import Section
from scenarios.settings.series import UNITS, Replayed


class RecordedPrice(Replayed):
    """A price or a carbon intensity from a file. It is converted from its unit to one per MWh."""

    file: str
    """A recorded time series, relative to the scenario file."""

    @model_validator(mode="after")
    def _is_a_rate(self) -> "RecordedPrice":
        if self.unit in UNITS:
            raise ValueError(f"{self.unit} is no unit of a price. Give one like EUR/MWh, ct/kWh or g/kWh.")
        if self.cumulative:
            raise ValueError("a price is no meter reading, so leave out cumulative")
        return self


Price = float | Annotated[tuple[float, ...], Field(min_length=1, max_length=1440)] | RecordedPrice
_Intensity = Annotated[float, Field(ge=0)]
Intensity = (
    _Intensity | Annotated[tuple[_Intensity, ...], Field(min_length=1, max_length=1440)] | RecordedPrice
)


class PriceSettings(Section):
    """Each is a number, a list whose values share the local day equally, or a table that names a `file`."""

    energy_per_mwh: Price = 0.0
    """Paid for the import through each infeed, per MWh. It may be negative."""
    export_per_mwh: Price = 0.0
    """Earned for the export through each infeed, per MWh. It may be negative."""
    carbon_kg_per_mwh: Intensity | None = None
    """CO2 in imported energy, kg per MWh. If absent, `costs.carbon_kg_per_mwh`."""

    @field_validator("*", mode="before")
    @classmethod
    def _table_is_a_recording(cls, price: object) -> object:
        """Settled first, so that a fault in the table is not reported as a bad number."""
        if isinstance(price, str) and price.lower().endswith((".csv", ".tsv", ".txt", ".xlsx")):
            raise ValueError('A file goes in a table. Write { file = "prices.csv" }.')
        return RecordedPrice.model_validate(price) if isinstance(price, Mapping) else price

    @property
    def recorded(self) -> dict[str, RecordedPrice]:
        """Those that come from files, by their dotted keys."""
        return {f"prices.{name}": price for name, price in self if isinstance(price, RecordedPrice)}
