"""Whether a parameter's points are read as QGIS shows them, or from a file that is parsed here."""

from __future__ import annotations

import re
from functools import partial
from pathlib import Path
from typing import Callable

from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProviderRegistry, QgsVectorLayer

from .....geostat_qgis.decoding import WrongEncoding, codec_name, encoding_remedy
from .....geostat_qgis.errors import InputError
from ....run import Run
from ...tables.bulk import is_saved_field
from ...tables.formats.files import TableFile, is_table_file, is_workbook, parse_table
from ...tables.formats.headers import Wanted
from ...tables.formats.kml import is_kml_file
from ...tables.formats.rows import holds_formats
from ...tables.formats.workbook_dates import warn_if_misdated
from ...tables.labels import to_label
from ..points import open_source
from ..table_rows import FileTable, LayerTable, Table
from .drawings import with_valued_parts
from .escaped_paths import open_escaped_inputs
from .layer_choice import choose_layer
from .placemarks import lacks_any, open_kml, with_described_fields

_PATH_AND_SHEET = re.compile(r"(?P<path>[^|]+)(?:\|layername=(?P<sheet>[^|]*))?")
_STARTS_AS_NUMBER = re.compile(r"[-+ ]*\d")


def open_table(run: Run, name: str, wanted: Wanted, sheet: str = "") -> Table:
    """Return the table of a parameter, whose header is known by the `wanted` columns."""
    encoding = read_encoding(run)
    # The user names the encoding of the samples. Other tables may well be Unicode all the same.
    if name == "INPUT":
        describe_file = partial(TableFile, encoding=encoding)
    else:
        describe_file = partial(TableFile, code_page=encoding)

    given = run.arguments.value(name)
    named = _PATH_AND_SHEET.fullmatch(given) if isinstance(given, str) else None
    if named and is_kml_file(Path(named["path"])):
        return open_kml(run, describe_file(Path(named["path"]), sheet or named["sheet"] or ""))
    if named and is_table_file(Path(named["path"])):
        file = describe_file(Path(named["path"]), sheet or named["sheet"] or "")
        return _open_file(run, file, wanted, file.path.stem)

    is_imported = run.arguments.algorithm.parameterDefinition(name).type() == "file"
    if is_imported:
        choose_layer(run, name, [], sheet)
        open_escaped_inputs(run.arguments, [name])
    table = _open_layer(run, name, wanted, describe_file)
    if is_imported or lacks_any(table, wanted.fields):
        return with_described_fields(run, table)
    return table


def _open_layer(
    run: Run, name: str, wanted: Wanted, describe_file: Callable[[Path, str], TableFile]
) -> Table:
    """Return a layer as QGIS shows it, or its file if QGIS has not found the table in that."""
    given = run.arguments.value(name)
    source = open_source(run.arguments, name)
    layer = run.arguments.layer(name)
    if not isinstance(layer, QgsVectorLayer):
        return LayerTable(source)
    uri = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    path = Path(uri.get("path") or "")
    is_untyped = layer.storageType() == "CSV" and is_table_file(path)

    # A selection, a filter or a limit comes as a definition, and only the source knows which
    # features it leaves.
    if isinstance(given, QgsProcessingFeatureSourceDefinition):
        warn_if_misdated(run, layer, path)
        return LayerTable(source, is_untyped=is_untyped)
    if _shows_plain_table(layer) and is_table_file(path):
        file = describe_file(path, uri.get("layerName") or "")
        if is_workbook(path) or file.encoding or not _has_header(layer, wanted):
            return _open_file(run, file, wanted, layer.name())
    warn_if_misdated(run, layer, path)
    table = LayerTable(source, layer, is_untyped=is_untyped)
    is_whole_drawing = layer.storageType() == "DXF" and not layer.subsetString()
    is_mapped = name == "INPUT" and run.arguments.algorithm.parameterDefinition("FIELD")
    if is_whole_drawing and is_mapped:
        return with_valued_parts(run, table, run.arguments.text("FIELD"))
    return table


def read_encoding(run: Run) -> str:
    """Return ENCODING, or nothing if it is unset. An unknown one is refused."""
    if not run.arguments.is_set("ENCODING"):
        return ""
    encoding = run.arguments.text("ENCODING").strip()
    if encoding:
        codec_name(encoding)
    return encoding


def _open_file(run: Run, file: TableFile, wanted: Wanted, title: str) -> FileTable:
    subject = f"Layer '{file.path.stem}'"
    remedy = "" if is_workbook(file.path) else encoding_remedy(file.encoding)
    try:
        parsed = parse_table(file, wanted, partial(run.warn_about, subject), run.check_cancel)
    except InputError as error:
        # Under a wrong encoding, the fault shows as a missing header or as broken rows.
        addition = "" if isinstance(error, WrongEncoding) else remedy
        raise InputError(f"{subject}: {error}{addition}") from error
    return FileTable(title, parsed, run.check_cancel, remedy=remedy)


def _shows_plain_table(layer: QgsVectorLayer) -> bool:
    """Return whether the file holds all that the layer shows, and no more."""
    if layer.isSpatial() or layer.isModified() or layer.subsetString():
        return False
    fields = layer.fields()
    return all(is_saved_field(fields, index) for index in range(len(fields)))


def _has_header(layer: QgsVectorLayer, wanted: Wanted) -> bool:
    """Return whether QGIS has found the columns, with no row of units below them."""
    if not wanted.rank(layer.fields().names()):
        return False
    first = next(layer.getFeatures(), None)
    if first is None:
        return True
    cells = list(map(to_label, first.attributes()))
    return any(map(_STARTS_AS_NUMBER.match, cells)) and not holds_formats(cells)
