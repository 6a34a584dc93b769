"""What a reader must know of a run before its results: when, by what, from what and in what."""

from __future__ import annotations

import configparser
import datetime
from typing import Any

from qgis.core import Qgis, QgsProcessingParameterDefinition

from ...geostat_qgis.text import first_few, listed
from ..arguments import Arguments
from ..bundle import METADATA
from ..layers.crs import describe_unit
from ..run import Run
from .command import LAYER_TYPES, name_of, references

# A parameter's inputs are named up to this many, and the rest counted.
MOST_NAMED_INPUTS = 8
# A threshold is stated with all the digits that a user can have typed.
ALL_DIGITS = 15


def imprint() -> str:
    """Return the date, and the versions of the plugin and of QGIS."""
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read(METADATA, "utf-8")
    today = datetime.datetime.now().astimezone().date()
    qgis_version, _, _ = Qgis.version().partition("-")
    return f"Made on {today} by Geostat {metadata['general']['version']} in QGIS {qgis_version}"


def about_run(run: Run) -> dict[str, str]:
    """Return the inputs, the thresholds and the units by their labels."""
    arguments = run.arguments.as_given()
    facts = {}
    for definition in arguments.algorithm.parameterDefinitions():
        name = definition.name()
        if definition.type() in LAYER_TYPES and arguments.is_set(name):
            facts[definition.description()] = _named_inputs(arguments, name)
        elif _is_limit(definition) and arguments.is_set(name):
            limits = ", ".join(f"{limit:.{ALL_DIGITS}g}" for limit in arguments.numbers(name))
            facts[definition.description()] = f"{limits} {run.unit}".strip()
    if units := _describe_units(run):
        facts["Units"] = units
    return facts


def _is_limit(definition: Any) -> bool:
    """Return whether it is a limit on the values. Direct sampling's advanced threshold is none."""
    is_advanced = definition.flags() & QgsProcessingParameterDefinition.Flag.FlagAdvanced
    return definition.name() in ("THRESHOLD", "THRESHOLDS") and not is_advanced


def _named_inputs(arguments: Arguments, name: str) -> str:
    names = list(map(name_of, references(arguments, name)))
    return first_few(names, MOST_NAMED_INPUTS)


def _describe_units(run: Run) -> str:
    units = []
    for unit in dict.fromkeys(run.units.values()):
        fields = listed([field for field in run.units if run.units[field] == unit])
        units.append(
            f"{fields} in {unit}" if unit else f"{fields} as in the input, which names none"
        )
    if run.crs is not None:
        units.append(f"coordinates in {describe_unit(run.crs)}")
    return "; ".join(units)
