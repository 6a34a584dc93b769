"""The plain parameters of the groundwater tools.

The lists TIMES and STEP_ENDS are read where they are used, since their faults are named there.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ...geostat_qgis.groundwater.inversion import metropolis
from ...geostat_qgis.groundwater.inversion.methods import InversionOptions
from ...geostat_qgis.groundwater.settings import (
    AQUIFER_TYPES,
    BUMPS,
    FIELDS,
    LEAKY,
    METHODS,
    SHAPES,
    UNIFORM,
    WATER_TABLE,
)
from ..arguments import Arguments
from ..parameters.ensemble import read_seed
from ..run import Run
from .declarations.aquifer import BOUNDARIES, PROPERTIES
from .declarations.historymatching import OBSERVED

NAMED_LAYERS = ("FIXED_HEAD", "RIVERS", "DELAY_RASTER")


@dataclass(frozen=True)
class AquiferSettings:
    """What the parameters say of the aquifer, before any of its layers is read."""

    numbers: Mapping[str, float | None]
    """The number of each of the `PROPERTIES`, or None."""
    given: frozenset[str]
    """The properties that have a number or a raster; and the `NAMED_LAYERS` that are set."""
    kind: str
    """One of `AQUIFER_TYPES`. A flow simulation takes the aquifer as given."""
    unbounded: bool | None
    """None if the boundary is not chosen."""
    estimate_recharge: bool
    stage_field: str
    conductance_field: str

    def gives(self, *names: str) -> bool:
        """Return whether any of these is among the `given`."""
        return any(name in self.given for name in names)

    @property
    def has_table(self) -> bool:
        """Return whether the aquifer has a water table, and so is not confined."""
        return self.gives("BOTTOM") or self.kind == WATER_TABLE

    @property
    def has_cover(self) -> bool:
        """Return whether water leaks through a cover above the aquifer."""
        return self.gives("RESISTANCE") or self.kind == LEAKY

    @property
    def has_delay(self) -> bool:
        """Return whether a water table is said to drain with a delay."""
        return self.has_table and (bool(self.numbers["DELAY"]) or self.gives("DELAY_RASTER"))

    @property
    def has_storage(self) -> bool:
        """Return whether the storage is given. Under a water table it is the specific yield.

        Without a delay, the specific storage can stand for that.
        """
        if self.has_delay:
            return self.gives("SPECIFIC_YIELD")
        return self.gives("SPECIFIC_STORAGE") or (self.has_table and self.gives("SPECIFIC_YIELD"))

    @property
    def has_level(self) -> bool:
        """Return whether anything says how high the water stands."""
        has_cover_level = self.has_cover and self.gives("COVER_HEAD")
        return has_cover_level or self.gives("INITIAL_HEAD", "FIXED_HEAD", "RIVERS")


@dataclass(frozen=True)
class WellFields:
    """The names of the fields in WELLS. One that is not given is empty."""

    rate: str
    start: str
    end: str
    radius: str
    test: str


@dataclass(frozen=True)
class FlowSettings:
    """The plain parameters of a flow simulation."""

    aquifer: AquiferSettings
    well_fields: WellFields
    band: int | None
    """The band of the conductivity, from 1."""
    all_bands: bool
    is_log: bool
    """Whether the raster is said to hold ln K."""
    test: str | None
    """The name of the pumping test to simulate."""


@dataclass(frozen=True)
class MatchSettings:
    """The plain parameters of a history match. A field that is not given has an empty name."""

    options: InversionOptions
    aquifer: AquiferSettings
    well_fields: WellFields
    time_field: str
    error_field: str
    are_drawdowns: bool
    measurement_field: str
    variogram_file: str | None
    prior_conductivity: float | None
    noise: float | None
    estimate_storage: bool
    estimate_losses: bool


def read_flow_settings(run: Run) -> FlowSettings:
    """Read the plain parameters of geostat:groundwaterflow."""
    arguments = run.arguments
    return FlowSettings(
        aquifer=_read_aquifer_settings(arguments),
        well_fields=_read_well_fields(arguments),
        band=arguments.integer("BAND"),
        all_bands=arguments.flag("ALL_BANDS"),
        is_log=arguments.flag("IS_LOG"),
        test=_optional_text(arguments, "TEST"),
    )


def read_match_settings(run: Run) -> MatchSettings:
    """Read the plain parameters of geostat:historymatching, and warn of any the method ignores."""
    arguments = run.arguments
    return MatchSettings(
        options=_read_inversion_options(run),
        aquifer=_read_aquifer_settings(arguments),
        well_fields=_read_well_fields(arguments),
        time_field=_field_name(arguments, "TIME_FIELD"),
        error_field=_field_name(arguments, "ERROR_FIELD"),
        are_drawdowns=arguments.choice("OBSERVED", OBSERVED) == "drawdown",
        measurement_field=_field_name(arguments, "MEASUREMENT_FIELD"),
        variogram_file=_optional_text(arguments, "VARIOGRAM"),
        prior_conductivity=arguments.number("PRIOR_CONDUCTIVITY"),
        noise=arguments.number("NOISE"),
        estimate_storage=arguments.flag("ESTIMATE_STORAGE"),
        estimate_losses=arguments.flag("WELL_LOSS"),
    )


def _read_aquifer_settings(arguments: Arguments) -> AquiferSettings:
    given = {name for name in NAMED_LAYERS if arguments.is_set(name)}
    for name in PROPERTIES:
        if arguments.is_set(name) or arguments.is_set(f"{name}_RASTER"):
            given.add(name)

    unbounded = None
    if arguments.is_set("BOUNDARY"):
        unbounded = arguments.choice("BOUNDARY", BOUNDARIES) == "unbounded"
    return AquiferSettings(
        numbers={name: arguments.number(name) for name in PROPERTIES},
        given=frozenset(given),
        kind=arguments.choice("AQUIFER_TYPE", AQUIFER_TYPES),
        unbounded=unbounded,
        estimate_recharge=arguments.flag("ESTIMATE_RECHARGE"),
        stage_field=arguments.text("STAGE_FIELD"),
        conductance_field=arguments.text("CONDUCTANCE_FIELD"),
    )


def _read_well_fields(arguments: Arguments) -> WellFields:
    return WellFields(
        rate=_field_name(arguments, "RATE_FIELD"),
        start=_field_name(arguments, "START_FIELD"),
        end=_field_name(arguments, "END_FIELD"),
        radius=_field_name(arguments, "RADIUS_FIELD"),
        test=_field_name(arguments, "TEST_FIELD"),
    )


def _read_inversion_options(run: Run) -> InversionOptions:
    arguments = run.arguments
    method = arguments.choice("METHOD", METHODS)
    unused = []
    if method not in (BUMPS, FIELDS):
        unused += ["STEP_SIZE", "COOLING", "TEMPERATURE", "TOLERANCE"]
    if method != BUMPS:
        unused += ["BUMP_RANGE", "BUMP_MINOR_RANGE"]
    if method == UNIFORM:
        unused += ["ITERATIONS"]
    run.warn_of_unused(unused, "the method has no such setting")

    search = metropolis.MetropolisSearch(
        step_size=arguments.number("STEP_SIZE"),
        cooling=arguments.number("COOLING"),
        temperature=arguments.number("TEMPERATURE"),
        tolerance=arguments.number("TOLERANCE"),
        bump_shape=arguments.choice("BUMP_SHAPE", SHAPES),
        bump_range=arguments.number("BUMP_RANGE"),
        bump_minor_range=arguments.number("BUMP_MINOR_RANGE"),
    )
    seed = read_seed(run)
    realizations = arguments.integer("REALIZATIONS")
    iterations = arguments.integer("ITERATIONS")
    return InversionOptions(method, seed, realizations, iterations, search)


def _field_name(arguments: Arguments, name: str) -> str:
    return arguments.text(name) if arguments.is_set(name) else ""


def _optional_text(arguments: Arguments, name: str) -> str | None:
    return arguments.text(name) if arguments.is_set(name) else None
