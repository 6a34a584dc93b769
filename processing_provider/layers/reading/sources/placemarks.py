"""A KML file as one table, and the values in descriptions as fields."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import partial

from qgis.core import QgsFeature, QgsFields

from .....geostat_qgis.errors import InputError
from .....geostat_qgis.text import listed
from ....run import Run, concerning
from ...crs import WGS_84, Crs
from ...tables.coordinates import find_column
from ...tables.descriptions import take_units, values_in
from ...tables.formats.files import TableFile
from ...tables.formats.kml import Placemark, read_placemarks
from ...tables.labels import to_label
from ..table_rows import Table
from .held_tables import HeldTable, with_texts

# As KML has it, and as it is named in a shapefile, by ArcGIS, and in a GPX file.
DESCRIPTIONS = ("description", "descriptio", "popupinfo", "desc", "cmt")
FOLDER_FIELD = "folder"


def open_kml(run: Run, file: TableFile) -> Table:
    """Return the placemarks of the folder that is named as the file's sheet, or else of all."""
    subject = f"Layer '{file.path.stem}'"
    with concerning(subject):
        placemarks = read_placemarks(file, partial(run.warn_about, subject), run.check_cancel)
        chosen = _in_folder(placemarks, file) if file.sheet else placemarks

    counts = Counter(map(_folder_of, chosen))
    texts = [placemark.cells for placemark in chosen]
    if len(counts) > 1:
        texts = [{**placemark.cells, FOLDER_FIELD: _folder_of(placemark)} for placemark in chosen]
        run.inform(
            f"{subject}: all its {len(counts):,} folders are read, {listed(list(counts))}. "
            "For one alone, add |layername=FOLDER to the path."
        )
    if others := [name for name in Counter(map(_folder_of, placemarks)) if name not in counts]:
        run.inform(f"{subject}: its folder '{file.sheet}' is read, and not {listed(others)}.")

    features = [QgsFeature(number) for number in range(1, len(chosen) + 1)]
    for feature, placemark in zip(features, chosen):
        feature.setGeometry(placemark.geometry)
    empty = HeldTable(file.path.stem, QgsFields(), [])
    empty.crs = Crs(WGS_84)
    empty.is_untyped = True
    return with_described_fields(run, with_texts(empty, features, texts))


def with_described_fields(run: Run, table: Table) -> Table:
    """Return the table with a field for each name in its descriptions, if it has any."""
    columns = [name for name in table.names if name.lower() in DESCRIPTIONS]
    if not (columns and table.has_geometry):
        return table

    features = list(table.features())
    texts = []
    for feature in features:
        run.check_cancel()
        # A GPS receiver may write one note both as the description and as the comment.
        texts.append(values_in("\n".join(_text_in(feature, column) for column in columns)))
    names = list(dict.fromkeys(name for values in texts for name in values))
    if not names:
        return table
    run.inform(f"{table.subject}: its descriptions give the fields {listed(names)}.")
    units = take_units(texts)
    described = with_texts(table, features, texts)
    described.units = {**units, **table.units}
    return described


def lacks_any(table: Table, fields: Sequence[str]) -> bool:
    """Return whether one of these fields is not among the table's own."""
    return not all(find_column(table.names, field) for field in fields)


def refuse_descriptions(table: Table, fields: Sequence[str]) -> None:
    """Refuse a description as a field of numbers if it holds fields, which no dialog offers."""
    for field in fields:
        if field.lower() not in DESCRIPTIONS or not (column := find_column(table.names, field)):
            continue
        texts = (_text_in(feature, column) for feature in table.features())
        if names := list(values_in(next(filter(None, texts), ""))):
            raise InputError(
                f"Its field '{field}' holds the fields {listed(names)}. Give one of them as FIELD. "
                "To have them offered in a dialog, run 'Import a table as points' on the file."
            )


def _text_in(feature: QgsFeature, column: str) -> str:
    cell = feature[column]
    return cell if isinstance(cell, str) else to_label(cell)


def _folder_of(placemark: Placemark) -> str:
    return placemark.folders[-1] if placemark.folders else ""


def _in_folder(placemarks: list[Placemark], file: TableFile) -> list[Placemark]:
    """Return a folder's own placemarks, as QGIS shows them, or else those of its folders."""
    own = [mark for mark in placemarks if (_folder_of(mark) or file.path.stem) == file.sheet]
    chosen = own or [mark for mark in placemarks if file.sheet in mark.folders]
    if not chosen:
        names = list(dict.fromkeys(_folder_of(mark) or file.path.stem for mark in placemarks))
        raise InputError(f"It has no folder '{file.sheet}'. Choose one of {listed(names)}.")
    return chosen
