"""A whole scenario file."""

from pydantic import Field

from scenarios.settings.events import Event
from scenarios.settings.exercise import Exercise
from scenarios.settings.field import FieldEquipment
from scenarios.settings.forecast import ForecastErrors
from scenarios.settings.knowledge import Mismatch, Telemetry
from scenarios.settings.network import NetworkSettings
from scenarios.settings.operation import Control, Costs, Limits, Solver
from scenarios.settings.prices import PriceSettings
from scenarios.settings.profiles import Profile
from scenarios.settings.requirements import Requirement, ViolationPrices
from scenarios.settings.section import Section
from scenarios.settings.time import Site, Time

FORMAT_VERSION = 1


class Settings(Section):
    """Keys that come before the first section."""

    format_version: int = Field(FORMAT_VERSION, ge=1)
    """The version of this file format."""
    name: str = ""
    """The name in reports. If absent, that of the file, or of its folder if the file is `scenario.toml`."""
    description: str = ""
    """One line about the scenario."""
    seed: int = Field(0, ge=0, lt=2**63)
    """The seed of weather, forecast errors and random events."""
    network: NetworkSettings
    time: Time = Time()
    site: Site = Site()
    limits: Limits = Limits()
    costs: Costs = Costs()
    prices: PriceSettings = PriceSettings()
    control: Control = Control()
    solver: Solver = Solver()
    profiles: dict[str, Profile] = Field(default_factory=dict)
    forecast: ForecastErrors = ForecastErrors()
    mismatch: Mismatch = Mismatch()
    telemetry: Telemetry = Telemetry()
    field: FieldEquipment = FieldEquipment()
    events: tuple[Event, ...] = ()
    requirements: tuple[Requirement, ...] = ()
    score: ViolationPrices = ViolationPrices()
    exercise: Exercise = Exercise()
