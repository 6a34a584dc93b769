"""Short forms for declaring parameters. Each has help, and all but a few are optional."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any, Union

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition as Definition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)
from qgis.PyQt.QtCore import QCoreApplication

SourceType = QgsProcessing.SourceType
POINTS = SourceType.TypeVectorPoint
LINES = SourceType.TypeVectorLine
TABLE = SourceType.TypeVector
TYPES = ("automatic", "categorical", "continuous")
"""The kinds of values in a raster."""
Item = Union[Definition, QgsProcessingOutputNumber]
# These say how a table is read. Few runs need one, and then a refusal names it.
READING_OPTIONS = (
    "X_FIELD",
    "Y_FIELD",
    "INPUT_CRS",
    "SKIP_BROKEN_LINES",
    "NODATA",
    "DECIMAL_MARK",
    "REMARK_FIELD",
    "ENCODING",
)


def translate(text: str) -> str:
    """Return a text of the dialogs in the user's language, if there is a translation."""
    return QCoreApplication.translate("Geostat", text)


def described(definition: Definition, label: str, help_text: str) -> Definition:
    """Give a parameter its label and its help, both translated, and return it."""
    definition.setDescription(translate(label))
    definition.setHelp(translate(help_text))
    return definition


def advanced(*definitions: Definition) -> list[Definition]:
    """Move parameters off the dialog's first screen."""
    for definition in definitions:
        definition.setFlags(definition.flags() | Definition.Flag.FlagAdvanced)
    return list(definitions)


def first_screen(names: Collection[str], *definitions: Definition) -> list[Definition]:
    """Move all but the named parameters off the dialog's first screen."""
    for definition in definitions:
        if definition.name() not in names:
            advanced(definition)
    return list(definitions)


def in_dialog_order(definitions: Sequence[Definition]) -> list[Definition]:
    """Put the advanced options for reading after the method's own, which they would bury."""

    def rank(definition: Definition) -> tuple[bool, bool]:
        is_advanced = bool(definition.flags() & Definition.Flag.FlagAdvanced)
        return definition.isDestination(), is_advanced and definition.name() in READING_OPTIONS

    return sorted(definitions, key=rank)


def number(
    name: str,
    label: str,
    help_text: str,
    *,
    low: float | None = 0,
    high: float | None = None,
    optional: bool = True,
) -> Definition:
    """Declare a real number without a default. It is 0 or more, unless `low` says otherwise."""
    definition = QgsProcessingParameterNumber(
        name, type=QgsProcessingParameterNumber.Type.Double, optional=optional
    )
    if low is not None:
        definition.setMinimum(low)
    if high is not None:
        definition.setMaximum(high)
    return described(definition, label, help_text)


def integer(
    name: str,
    label: str,
    help_text: str,
    *,
    low: int,
    high: int | None = None,
    default: int | None = None,
    optional: bool = True,
) -> Definition:
    """Declare a whole number from `low` up to any `high`."""
    definition = number(name, label, help_text, low=low, high=high, optional=optional)
    definition.setDataType(QgsProcessingParameterNumber.Type.Integer)
    definition.setDefaultValue(default)
    return definition


def choice(
    name: str, label: str, help_text: str, options: Sequence[str], *, default: int | None = 0
) -> Definition:
    """Declare an enum whose value is an option's index. The dialog shows them with a capital."""
    labels = [translate(option[0].upper() + option[1:]) for option in options]
    enum = QgsProcessingParameterEnum(name, options=labels, defaultValue=default, optional=True)
    return described(enum, label, help_text)


def flag(name: str, label: str, help_text: str, *, default: bool = False) -> Definition:
    """Declare a check box."""
    definition = QgsProcessingParameterBoolean(name, defaultValue=default, optional=True)
    return described(definition, label, help_text)


def text(name: str, label: str, help_text: str) -> Definition:
    """Declare one line of free text."""
    return described(QgsProcessingParameterString(name, optional=True), label, help_text)


def points(name: str, label: str, help_text: str, *, optional: bool) -> Definition:
    """Declare a point layer, or a table with coordinates."""
    # With points among the types, the dialog would offer no tables.
    source = QgsProcessingParameterFeatureSource(name, types=[TABLE], optional=optional)
    return described(source, label, help_text)


def lines(name: str, label: str, help_text: str, *, optional: bool = True) -> Definition:
    """Declare an input layer of lines."""
    source = QgsProcessingParameterFeatureSource(name, types=[LINES], optional=optional)
    return described(source, label, help_text)


def polygons(name: str, label: str, help_text: str, *, or_lines: bool = False) -> Definition:
    """Declare an input layer of polygons, or with `or_lines` of either."""
    types = [SourceType.TypeVectorPolygon]
    if or_lines:
        types.append(LINES)
    source = QgsProcessingParameterFeatureSource(name, types=types, optional=True)
    return described(source, label, help_text)


def field(
    name: str,
    label: str,
    help_text: str,
    *,
    layer: str = "INPUT",
    optional: bool = True,
    several: bool = False,
    usual: str = "",
) -> Definition:
    """Declare a field of any type, since a text table has only text.

    The dialog starts with any `usual` name. Otherwise it starts empty, where QGIS would take the
    first field, which is often the id.
    """
    definition = QgsProcessingParameterField(
        name, parentLayerParameterName=layer, allowMultiple=several, optional=optional
    )
    if not optional:
        definition.setGuiDefaultValueOverride(usual)
    return described(definition, label, help_text)


class _MappedField(QgsProcessingParameterField):
    """A field that the dialogs do not label as optional, and that may be left unset all the same.

    Only the flag decides the label, while qgis_process, the dialogs and the model designer all ask
    the parameter itself whether it can do without a value.
    """

    def checkValueIsAcceptable(self, value: Any, context: Any = None) -> bool:
        """Take any value. The run names the layer's fields if this is none of them."""
        return True

    def clone(self) -> Definition:
        """Return a copy of this class, where QGIS would make a plain required field."""
        return _MappedField(self)


def mapped_field(label: str, help_text: str) -> Definition:
    """Declare FIELD, which nearly every run needs. The dialog starts with it empty."""
    definition = _MappedField("FIELD", parentLayerParameterName="INPUT")
    definition.setGuiDefaultValueOverride("")
    return described(definition, label, help_text)


def raster(name: str, label: str, help_text: str, *, optional: bool = True) -> Definition:
    """Declare one input raster."""
    return described(QgsProcessingParameterRasterLayer(name, optional=optional), label, help_text)


def rasters(name: str, label: str, help_text: str, *, optional: bool = True) -> Definition:
    """Declare any number of input rasters."""
    definition = QgsProcessingParameterMultipleLayers(
        name, layerType=SourceType.TypeRaster, optional=optional
    )
    return described(definition, label, help_text)


def file(name: str, label: str, help_text: str, file_filter: str) -> Definition:
    """Declare an input file that is no layer. The filter is Qt's, as "JSON files (*.json)"."""
    definition = QgsProcessingParameterFile(name, optional=True, fileFilter=file_filter)
    return described(definition, label, help_text)


def raster_output(name: str, label: str, help_text: str, *, by_default: bool = True) -> Definition:
    """Declare a raster to write. `by_default`, the dialog asks for it unbidden."""
    destination = QgsProcessingParameterRasterDestination(
        name, optional=True, createByDefault=by_default
    )
    return described(destination, label, help_text)


def feature_output(
    name: str,
    label: str,
    help_text: str,
    *,
    kind: QgsProcessing.SourceType,
    by_default: bool = False,
) -> Definition:
    """Declare a layer to write, whose `kind` is such as `POINTS`, `LINES` or `TABLE`."""
    sink = QgsProcessingParameterFeatureSink(
        name, type=kind, optional=True, createByDefault=by_default
    )
    return described(sink, label, help_text)


def file_output(
    name: str, label: str, help_text: str, file_filter: str, *, by_default: bool = True
) -> Definition:
    """Declare a file to write that is no layer."""
    destination = QgsProcessingParameterFileDestination(
        name, fileFilter=file_filter, optional=True, createByDefault=by_default
    )
    return described(destination, label, help_text)


def report_output(help_text: str) -> Definition:
    """Declare REPORT, the run's page of HTML."""
    return file_output("REPORT", "Report", help_text, "HTML files (*.html)")


def result(name: str, label: str) -> QgsProcessingOutputNumber:
    """Declare a number that the run returns, which a model can pass on."""
    return QgsProcessingOutputNumber(name, translate(label))
