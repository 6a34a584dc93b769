"""One survey, stated in different ways, and its results brought back to the first of them.

Inputs are described in metres from a local corner, with the unit of every number. A `Statement`
writes them as files and parameters, and reads the outputs back into those terms.
"""

import json
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from osgeo import ogr
from qgis_support import Log, Raster, read_layer, run, write_layer, write_raster

FOOT = 0.3048
# The local corner's place in UTM zone 32.
CORNER = np.array([500_000.0, 5_400_000.0])
# These are added to the targets. One is among them, one beside the samples, and two are far away.
OTHER_TARGETS = np.array([[333.3, 444.4], [-400.5, 700.5], [3000.5, 3000.5], [50_000.5, -20_000.5]])
# A wider map has so many more cells to the west, south, east and north.
MORE_CELLS = np.array([-3, -1, 14, 6])
# Rows are matched by their places, to so many decimals of a metre.
PLACE_DECIMALS = 3


class Unit(NamedTuple):
    """The powers of the units of the values, the coordinates and the elevations."""

    value: int = 0
    length: int = 0
    height: int = 0
    has_zero: bool = False
    """Whether the quantity counts from an agreed zero, as temperatures and elevations do."""


PURE = Unit()
VALUE = Unit(value=1, has_zero=True)
SPREAD = Unit(value=1)
VARIANCE = Unit(value=2)
LENGTH = Unit(length=1)
ELEVATION = Unit(height=1, has_zero=True)
THICKNESS = Unit(height=1)


class Amount(NamedTuple):
    """A number or an array with its unit."""

    numbers: object
    unit: Unit = PURE
    on_wider_map: object = None
    """What stands in its place if the map is wider, as for the base of a volume."""


class Listed(NamedTuple):
    """Numbers that are given as one text."""

    numbers: list
    unit: Unit = PURE


class Area(NamedTuple):
    """The map's extent, which is a whole number of cells."""

    west: float
    south: float
    east: float
    north: float
    cell: float


class Cells(NamedTuple):
    """A raster, of one band or of several."""

    amount: Amount
    area: Area


@dataclass
class Layer:
    """Points (n, 2), a list of lines (m, 2), or with no places a plain table."""

    places: object
    columns: dict = field(default_factory=dict)
    is_text: bool = False
    """Whether it is written as a CSV file."""


class Targets(Layer):
    """Points at which results are asked for."""


class Made(NamedTuple):
    """The output of another algorithm."""

    algorithm: str
    parameters: dict


class Rows(NamedTuple):
    """The units of some fields of an output layer. Rows at one place are ordered by the `keys`."""

    units: dict
    keys: tuple = ()


class Document(NamedTuple):
    """The units of some entries of an output in JSON."""

    units: dict


@dataclass(frozen=True)
class Statement:
    """A way to state a survey and to ask for its results. The default is the plain one."""

    is_shuffled: bool = False
    value_factor: float = 1.0
    value_offset: float = 0.0
    is_in_feet: bool = False
    """Whether the coordinates are in feet, and from another origin."""
    height_factor: float = 1.0
    height_offset: float = 0.0
    is_wider: bool = False
    has_other_targets: bool = False

    @property
    def false_origin(self):
        return np.array([-412_345.678, -5_301_234.567]) if self.is_in_feet else np.zeros(2)

    @property
    def length_factor(self):
        return 1 / FOOT if self.is_in_feet else 1.0

    @property
    def crs(self):
        if not self.is_in_feet:
            return "EPSG:32632"
        east, north = self.false_origin
        origin = f"+x_0={500_000 + east:.3f} +y_0={north:.3f}"
        return f"+proj=tmerc +lon_0=9 +k=0.9996 {origin} +datum=WGS84 +units=ft"

    def factor(self, unit):
        factors = [self.value_factor, self.length_factor, self.height_factor]
        return float(np.prod(np.power(factors, unit[:3])))

    def offset(self, unit):
        return unit.has_zero * (self.value_offset if unit.value else self.height_offset)

    def stated(self, numbers, unit):
        return np.asarray(numbers) * self.factor(unit) + self.offset(unit)

    def plain(self, numbers, unit):
        return (np.array(numbers, float) - self.offset(unit)) / self.factor(unit)

    def stated_places(self, places):
        return (np.asarray(places) + CORNER + self.false_origin) * self.length_factor

    def plain_places(self, places):
        return np.asarray(places) / self.length_factor - CORNER - self.false_origin

    def results(self, algorithm, parameters, outputs, folder):
        """Run an algorithm, and return arrays in plain terms by name, with the log."""
        given = self.written(parameters, folder)
        for name, form in outputs.items():
            if name.startswith("OUTPUT"):
                suffix = {Rows: "gpkg", Document: "json"}.get(type(form), "tif")
                given[name] = folder / f"{name}.{suffix}"
        log = Log()
        returned = run(algorithm, log=log, **given)

        arrays = {}
        for name, form in outputs.items():
            if isinstance(form, Rows):
                parts = self._read_rows(returned[name], form)
            elif isinstance(form, Document):
                parts = self._read_document(given[name], form)
            elif name.startswith("OUTPUT"):
                parts = {"cells": self._read_cells(returned[name], form, parameters.get("EXTENT"))}
            else:
                parts = {"figure": self.plain(returned[name], form)}
            arrays |= {(name, part): numbers for part, numbers in parts.items()}
        return arrays, log

    def written(self, parameters, folder):
        """Return the parameters as Processing takes them, with their layers in the folder."""
        folder.mkdir(exist_ok=True)
        given = {name: self._write(setting, folder / name) for name, setting in parameters.items()}
        if area := parameters.get("EXTENT"):
            given["PIXEL_SIZE"] = area.cell * self.length_factor
        return given

    def _write(self, setting, stem):
        if isinstance(setting, Amount):
            is_replaced = self.is_wider and setting.on_wider_map is not None
            numbers = setting.on_wider_map if is_replaced else setting.numbers
            return self.stated(numbers, setting.unit).tolist()
        if isinstance(setting, Listed):
            return ", ".join(map(repr, self.stated(*setting).tolist()))
        if isinstance(setting, Area):
            sides = setting[:4] + self.is_wider * MORE_CELLS * setting.cell
            corners = self.stated_places(sides.reshape(2, 2))
            return ",".join(map(repr, corners.T.ravel().tolist()))
        if isinstance(setting, Cells):
            return self._write_cells(setting, stem.with_suffix(".tif"))
        if isinstance(setting, Layer):
            return self._write_layer(setting, stem)
        if isinstance(setting, Made):
            given = self.written(setting.parameters, stem)
            return run(setting.algorithm, **given, OUTPUT=stem.with_suffix(".tif"))["OUTPUT"]
        return setting(self, stem) if callable(setting) else setting

    def _write_cells(self, cells, path):
        west, north = self.stated_places([cells.area.west, cells.area.north])
        side = cells.area.cell * self.length_factor
        numbers = self.stated(cells.amount.numbers, cells.amount.unit)
        return write_raster(path, numbers, (west, side, 0, north, 0, -side), self.crs)

    def _write_layer(self, layer, stem):
        columns = {name: self._write(column, stem) for name, column in layer.columns.items()}
        places = layer.places
        if isinstance(layer, Targets) and self.has_other_targets:
            places = np.vstack([OTHER_TARGETS, places])
            others = len(OTHER_TARGETS)
            columns = {name: [*cells[:others], *cells] for name, cells in columns.items()}
        if layer.is_text and places is not None:
            columns["x"], columns["y"] = self.stated_places(places).T.tolist()

        count = len(next(iter(columns.values())) if places is None else places)
        order = self.order(count)
        columns = {name: [cells[row] for row in order] for name, cells in columns.items()}
        if layer.is_text:
            lines = [",".join(map(str, row)) for row in [columns, *zip(*columns.values())]]
            stem.with_suffix(".csv").write_text("\n".join(lines))
            return str(stem.with_suffix(".csv"))
        shapes = [self._shape(places[row]) for row in order]
        return write_layer(stem.with_suffix(".gpkg"), shapes, self.crs, **columns)

    def order(self, count):
        """Return the order in which so many rows are written. Two are swapped, if shuffled."""
        if not self.is_shuffled:
            return np.arange(count)
        order = np.random.default_rng(count).permutation(count)
        return order[::-1] if (np.diff(order) > 0).all() else order

    def _shape(self, place):
        vertices = self.stated_places(np.atleast_2d(place)).tolist()
        text = ", ".join(f"{east!r} {north!r}" for east, north in vertices)
        return f"{'POINT' if len(vertices) == 1 else 'LINESTRING'} ({text})"

    def _read_cells(self, path, unit, area):
        """Return the bands, without the cells that only a wider map has."""
        bands = Raster.read(path).bands
        if self.is_wider and area:
            west, south, east, north = np.abs(MORE_CELLS)
            bands = bands[:, north:-south, west:-east]
        return self.plain(bands, unit)

    def _read_rows(self, path, rows):
        """Return the fields and the places in a fixed order, without the other targets."""
        table = read_layer(path)
        columns = {name: self.plain(table[name], unit) for name, unit in rows.units.items()}
        keys = [np.round(columns[key], PLACE_DECIMALS) for key in rows.keys]
        is_asked = np.ones(len(table["wkt"]), bool)
        if table["wkt"][0]:
            shapes = [ogr.CreateGeometryFromWkt(text) for text in table["wkt"]]
            places = self.plain_places([shape.Centroid().GetPoint_2D() for shape in shapes])
            columns["place"] = places
            rounded = np.round(places, PLACE_DECIMALS)
            keys = [*rounded.T, *keys]
            is_asked = ~(rounded[:, None] == OTHER_TARGETS).all(axis=2).any(axis=1)
        order = np.lexsort(keys[::-1])
        return {name: numbers[order[is_asked[order]]] for name, numbers in columns.items()}

    def _read_document(self, path, document):
        entries = json.loads(path.read_text("utf-8"))
        return {name: self.plain(entries[name], unit) for name, unit in document.units.items()}
