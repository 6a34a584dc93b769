"""A table of tops: a row for each pick, a field for each horizon, or the samples of logs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...geostat_qgis.boreholes.horizons.stack import Ground
from ...geostat_qgis.boreholes.horizons.tops import END, NO_UNIT, Paths, Tops, are_samples
from ...geostat_qgis.boreholes.logs.samples import sinks_with_depth
from ...geostat_qgis.boreholes.settings import (
    AS_DEPTHS,
    AS_ELEVATIONS,
    AS_NEGATIVE_DEPTHS,
    DEPTH_CONVENTIONS,
)
from ...geostat_qgis.errors import InputError
from ...geostat_qgis.text import listed, plain, to_number
from ...geostat_qgis.values.screening import Tally
from ..estimation.domain import Domain
from ..layers.crs import metres_per_unit
from ..layers.reading.account import account_for_positions
from ..layers.reading.point_reader import Role, Z, read_point_layer
from ..layers.reading.points import PointLayer
from ..parameters.points import Observations
from ..parameters.screening import blank_codes, screen_positions
from ..parameters.stacking import DEPTHS, ELEVATIONS
from ..parameters.volume import DEPTH_WORDS
from ..run import Run
from .importing.collars import COLLAR_ELEVATIONS
from .importing.hole_tables import ENDS, STARTS
from .importing.las_paths import PICK_DEPTHS
from .importing.surveys import read_surveys

# What the end of a hole is called, as a pick or as a field.
HOLE_ENDS = ("td", "eoh", "total depth", "end of hole", "final depth", "hole depth")
# The usual names of the field with the elevation from which depths count.
COLLARS = ("kb", "ekb", "collar", "collar elevation", "ground elevation", *COLLAR_ELEVATIONS)
# The words in a field's name that make its depths count from sea level.
SUBSEA_WORDS = frozenset(("tvdss", "ss", "subsea"))
DEPTH_OPTIONS = ("ELEVATION_FIELD", "END_FIELD", "SURVEYS")


def read_pick_layer(run: Run) -> Observations:
    """Read INPUT with its wells, its horizons, and all fields of depths and elevations."""
    arguments = run.arguments
    horizons = arguments.texts("HORIZON_FIELD")
    well_field = arguments.text("WELL_FIELD")
    chosen = {key: arguments.text(key) for key in ("Z_FIELD", "ELEVATION_FIELD", "END_FIELD")}
    taken = set(map(plain, [*horizons, well_field]))
    usual = {
        "elevation": (Z, *ELEVATIONS),
        "depth": (*PICK_DEPTHS, *DEPTHS, "tvd", "tvdss"),
        "collar": COLLARS,
        "end": HOLE_ENDS,
        "from": STARTS,
        "to": ENDS,
    }
    roles = [
        Role(key, [name for name in names if plain(name) not in taken])
        for key, names in usual.items()
    ]
    numbers = [*filter(None, chosen.values()), *(horizons if len(horizons) > 1 else [])]
    labels = [well_field, *(horizons if len(horizons) == 1 else [])]
    layer = read_point_layer(run, "INPUT", numbers, labels=labels, roles=roles)
    if np.isnan(layer.points[:, 0]).all():
        raise InputError(
            f"{layer.subject}: no point has both a position and a top. Check any selection or "
            "filter."
        )

    for field, column in layer.columns.items():
        blank_codes(run, layer.subject_of(field), column, is_measured=False)
    screen_positions(run, layer, np.ones(len(layer.ids), bool))
    account_for_positions(run, layer)
    return Observations(layer, well_field, Tally(len(layer.ids)))


@dataclass(frozen=True)
class TopsTable:
    """The input's rows, in whichever form they hold the tops."""

    domain: Domain
    ground: Ground | None

    @property
    def run(self) -> Run:
        """The run that reads it."""
        return self.domain.run

    @property
    def layer(self) -> PointLayer:
        """The input."""
        return self.domain.observations.layer

    @property
    def subject(self) -> str:
        """The words with which messages name it."""
        return self.layer.subject

    @cached_property
    def wells(self) -> np.ndarray:
        """The number of each row's well, or -1 if it has none or no position."""
        numbers = self.layer.labels[self.domain.observations.field].numbers
        if unnamed := np.count_nonzero(numbers < 0):
            self.run.warn_about(self.subject, f"skipped {unnamed:,} row(s) that name no well.")
        is_unplaced = np.isnan(self.layer.points[:, 0])
        if is_unplaced.any():
            self.run.warn_about(
                self.subject, f"skipped {is_unplaced.sum():,} row(s) with no position."
            )
        wells = np.where(is_unplaced, -1, numbers)
        self.domain.observations.tally.keep(int(np.sum(wells >= 0)), "no well or no position")
        return wells

    @property
    def well_names(self) -> Sequence[str]:
        """The name of each well."""
        return self.layer.labels[self.domain.observations.field].names

    @property
    def may_be_depths(self) -> bool:
        """Whether nothing but their field's name says that the picks are elevations."""
        is_stated = self.run.arguments.is_set("DEPTH_CONVENTION") or self.paths is not None
        return not is_stated and self.convention == AS_ELEVATIONS

    def read(self) -> Tops:
        """Return the tops, whose units are not yet in order."""
        if columns := self.columns_of_tops:
            return self._from_columns(columns)

        names, units = self._units()
        paths = self.paths
        if self._are_samples(units):
            return self._from_samples(names, units)
        if paths and not self._ends_are_elevations:
            return self._from_placed_picks(names, units, paths)
        rows = np.flatnonzero((self.wells >= 0) & (units != NO_UNIT))
        return self._from_picks(names, rows, units[rows], self.layer.columns[self.field][rows])

    @cached_property
    def columns_of_tops(self) -> dict[str, np.ndarray]:
        """The horizons' own fields, or nothing if HORIZON_FIELD names them row by row."""
        fields = self.run.arguments.texts("HORIZON_FIELD")
        if len(fields) > 1:
            return {field: self.layer.columns[field] for field in fields}
        labels = self.layer.labels[fields[0]]
        numbers = np.array([*map(to_number, labels.names), None], float)
        column = numbers[labels.numbers]
        wells_with_one = np.unique(self.wells[~np.isnan(column)])
        are_measured = (
            len(labels.names) > len(wells_with_one) / 2 and np.isfinite(numbers[:-1]).all()
        )
        return {fields[0]: column} if are_measured and self._is_of_wells(column) else {}

    @cached_property
    def field(self) -> str:
        """The field with each row's elevation or depth."""
        if chosen := self.run.arguments.text("Z_FIELD"):
            return chosen
        elevation = self.layer.roles.get("elevation")
        depth = self.layer.roles.get("depth")
        # An elevation that is the same for all picks of a well is its collar's.
        if (
            elevation
            and self._has_several_units
            and self._is_of_wells(self.layer.columns[elevation])
        ):
            elevation = None
        if field := elevation or depth:
            return field
        fields = listed(self.layer.source.fields().names(), 20)
        raise InputError(f"Choose its field with the elevation or depth as Z_FIELD, of {fields}.")

    @cached_property
    def convention(self) -> str:
        """Whether the picks are depths or elevations: as is stated, or else by their names."""
        if self.run.arguments.is_set("DEPTH_CONVENTION"):
            return self.run.arguments.choice("DEPTH_CONVENTION", DEPTH_CONVENTIONS)
        if DEPTH_WORDS.isdisjoint(self._words):
            starts, ends = self._intervals
            is_start = list(self._picked_columns) == [self.layer.roles.get("from")]
            return AS_DEPTHS if is_start and np.mean(ends > starts) > 1 / 2 else AS_ELEVATIONS
        values = np.array(list(self._picked_columns.values()))
        return AS_NEGATIVE_DEPTHS if (values < 0).sum() > (values > 0).sum() else AS_DEPTHS

    @cached_property
    def paths(self) -> Paths | None:
        """The rows in space, if they have both a measured depth and their own elevation."""
        columns = self.layer.columns
        fields = {key: self.layer.roles.get(key) for key in ("depth", "elevation")}
        if not self.columns_of_tops and self.run.arguments.is_set("Z_FIELD"):
            fields["elevation" if self.convention == AS_ELEVATIONS else "depth"] = self.field
        if not (fields["depth"] and fields["elevation"]):
            return None
        depths = columns[fields["depth"]]
        elevations = columns[fields["elevation"]]
        order = np.lexsort([depths, self.wells])
        if not sinks_with_depth(self.wells[order], depths[order], elevations[order]):
            return None
        self._inform(f"the elevations are from '{fields['elevation']}', along the holes")
        return Paths(self.wells, depths, np.column_stack([self.domain.sample_points, elevations]))

    @property
    def _picked_columns(self) -> dict[str, np.ndarray]:
        return self.columns_of_tops or {self.field: self.layer.columns[self.field]}

    @property
    def _words(self) -> list[str]:
        return plain(" ".join(self._picked_columns)).split()

    @property
    def _has_several_units(self) -> bool:
        """Whether any well has more than one."""
        _, units = self._units()
        return not self._is_of_wells(np.where(units >= 0, units, np.nan))

    @property
    def _ends_are_elevations(self) -> bool:
        """Whether END_FIELD holds elevations, as the picks do, and is not named as a depth."""
        name = plain(self.run.arguments.text("END_FIELD"))
        is_depth = name == "td" or not DEPTH_WORDS.isdisjoint(name.split())
        return bool(name) and not is_depth and self.convention == AS_ELEVATIONS

    def _inform(self, text: str) -> None:
        self.run.inform(f"{self.subject}: {text}.")

    def _of_wells(self, column: np.ndarray, reduce: np.ufunc = np.fmax) -> np.ndarray:
        """Return each well's largest number in a column, or what another reduction gives."""
        numbers = np.full(len(self.well_names), np.nan)
        reduce.at(numbers, self.wells[self.wells >= 0], column[self.wells >= 0])
        return numbers

    def _is_of_wells(self, column: np.ndarray) -> bool:
        """Return whether no well has two different numbers in a column."""
        return not (self._of_wells(column) > self._of_wells(column, np.fmin)).any()

    def _units(self) -> tuple[list[str], np.ndarray]:
        """Return the units' names, with like spellings as one, and each row's number among them."""
        labels = self.layer.labels[self.run.arguments.texts("HORIZON_FIELD")[0]]
        spellings: dict[str, str] = {}
        for name in labels.names:
            spellings.setdefault(plain(name), name)
        numbers = {key: END if key in HOLE_ENDS else unit for unit, key in enumerate(spellings)}
        units = np.array([*(numbers[plain(name)] for name in labels.names), NO_UNIT])
        return list(spellings.values()), units[labels.numbers]

    def _are_samples(self, units: np.ndarray) -> bool:
        """Return whether the rows lie inside the units, and not at their tops."""
        paths = self.paths
        if not paths:
            return are_samples(self.wells, units, self.layer.columns[self.field])
        starts, _ = self._intervals
        return are_samples(self.wells, units, paths.depths) or bool(
            np.mean(starts < paths.depths) > 1 / 2
        )

    @property
    def _intervals(self) -> tuple[np.ndarray, np.ndarray]:
        """The depths at which each row's interval starts and ends, or NaN."""
        unknown = np.full(len(self.wells), np.nan)
        starts, ends = (self.layer.roles.get(key, "") for key in ("from", "to"))
        return self.layer.columns.get(starts, unknown), self.layer.columns.get(ends, unknown)

    def _from_columns(self, columns: dict[str, np.ndarray]) -> Tops:
        names = list(columns)
        values = np.array(list(columns.values()))
        if self.paths:
            self._inform(f"{listed(names)} are measured depths")
            self.run.warn_of_unused(DEPTH_OPTIONS, "the rows have their own elevations")
            return self.paths.tops_at((self.well_names, names), values)
        units, rows = np.nonzero(~np.isnan(values) & (self.wells >= 0))
        return self._from_picks(names, rows, units, values[units, rows])

    def _from_samples(self, names: list[str], units: np.ndarray) -> Tops:
        self._inform("its rows are samples along logs, and a top is where their unit changes")
        paths = self.paths
        if paths:
            self.run.warn_of_unused(DEPTH_OPTIONS, "the rows have their own elevations")
            return paths.tops_in_logs((self.well_names, names), units, self._intervals)

        rows = np.arange(len(units))
        values = self.layer.columns[self.field]
        points = self._placed(rows, values)
        depths = self._depths(values)
        if self.convention == AS_ELEVATIONS:
            depths = self._of_wells(values)[self.wells] - values
        unknown = np.full(len(rows), np.nan)
        paths = Paths(self.wells, depths, points)
        return paths.tops_in_logs((self.well_names, names), units, (unknown, unknown))

    def _from_placed_picks(self, names: list[str], units: np.ndarray, paths: Paths) -> Tops:
        """Return picks that have a depth and an elevation, by which the holes' ends are placed."""
        rows = np.flatnonzero((self.wells >= 0) & (units != NO_UNIT))
        points = paths.points[rows]
        tops = Tops.of_picks((self.well_names, names), self.wells[rows], units[rows], points, rows)
        tops = tops.starting_at(paths.depths[rows] == 0)
        field = self.run.arguments.text("END_FIELD") or self._usual_end
        if not field:
            return tops
        ends = self._of_wells(self.layer.columns[field])
        holes = [hole for hole in paths.by_well() if not np.isnan(ends[self.wells[hole[0]]])]
        last_rows = np.array([hole[-1] for hole in holes], int)
        points = np.array([paths.at(hole, ends[self.wells[hole[:1]]]) for hole in holes])
        return tops.with_ends(self.wells[last_rows], points.reshape(-1, 3), last_rows)

    @property
    def _usual_end(self) -> str:
        """The field whose name makes it the depth of the hole's end, or of each interval's."""
        return self.layer.roles.get("end") or self.layer.roles.get("to", "")

    def _from_picks(
        self, names: list[str], rows: np.ndarray, units: np.ndarray, values: np.ndarray
    ) -> Tops:
        """Return the tops of picks that are depths or elevations, with any ends from a field."""
        are_depths = self.convention != AS_ELEVATIONS
        field = self.run.arguments.text("END_FIELD") or (self._usual_end if are_depths else "")
        if field and not (are_depths or self._ends_are_elevations):
            self.run.warn_about(
                self.subject,
                f"'{field}' is taken as the elevation of the holes' ends, as the picks are "
                "elevations. If it holds depths, give the picks as depths too.",
            )
        if field:
            ends = self.layer.columns[field]
            end_rows = np.flatnonzero(~np.isnan(ends) & (self.wells >= 0))
            rows = np.append(rows, end_rows)
            units = np.append(units, np.full(len(end_rows), END))
            values = np.append(values, ends[end_rows])

        points = self._placed(rows, values)
        tops = Tops.of_picks((self.well_names, names), self.wells[rows], units, points, rows)
        if are_depths and SUBSEA_WORDS.isdisjoint(self._words):
            return tops.starting_at(values == 0)
        return tops

    def _depths(self, values: np.ndarray) -> np.ndarray:
        return values if self.convention == AS_DEPTHS else -values

    def _placed(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return the points (n, 3) of these rows' elevations, or of their measured depths."""
        fields = listed(list(self._picked_columns))
        points = np.column_stack([self.domain.sample_points[rows], values])
        if self.convention == AS_ELEVATIONS:
            self._inform(f"the elevations are from {fields}")
            self.run.warn_of_unused(["ELEVATION_FIELD", "SURVEYS"], "the picks are elevations")
            return points

        depths = self._depths(values)
        wells = self.wells[rows]
        offsets = np.outer(depths, [0, 0, 1])
        metres = metres_per_unit(self.domain.frame.planar) or 1
        surveys = read_surveys(self.run, [[name] for name in self.well_names], metres)
        for well, survey in enumerate(surveys):
            if survey:
                is_along = (wells == well) & ~np.isnan(depths)
                offsets[is_along] = survey.offsets(depths[is_along])
        points[:, :2] += np.nan_to_num(offsets[:, :2])
        points[:, 2] = self._collars(fields)[wells] - offsets[:, 2]
        return points

    def _collars(self, depth_fields: str) -> np.ndarray:
        """Return the elevation from which each well's depths count, and say where it is from."""
        run = self.run
        field = run.arguments.text("ELEVATION_FIELD")
        at_sea_level = np.zeros(len(self.well_names))
        if not field and not SUBSEA_WORDS.isdisjoint(self._words):
            self._inform(f"the depths in {depth_fields} count from sea level")
            return at_sea_level

        usual = self.layer.roles.get("collar") or self.layer.roles.get("elevation", "")
        if not field and usual not in self._picked_columns and usual:
            field = usual if self._is_of_wells(self.layer.columns[usual]) else ""
        if not (field or self.ground):
            run.warn(
                f"{self.subject}: the depths in {depth_fields} count from the elevation 0 in every "
                "well. Unless the ground is level, give ELEVATION_FIELD or SURFACE."
            )
            return at_sea_level

        origin = f"'{field}'" if field else "the SURFACE"
        self._inform(f"the depths in {depth_fields} count from {origin}")
        if self.ground and not field:
            collars = self._of_wells(self.ground(self.domain.sample_points))
        else:
            collars = self._of_wells(self.layer.columns[field])
        lacking = np.intersect1d(np.flatnonzero(np.isnan(collars)), self.wells)
        if len(lacking):
            names = listed([self.well_names[well] for well in lacking])
            run.warn(f"{self.subject}: skipped the well(s) {names}, where {origin} has no value.")
        return collars
