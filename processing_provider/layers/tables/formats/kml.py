"""KML and KMZ files, with the placemarks of all their folders.

GDAL makes a layer of each folder, spoils every name that is not plain ASCII, and reads "<4" as 0
in a field that is declared as a number. So the file is parsed here.
"""

from __future__ import annotations

import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable, NamedTuple

from qgis.core import QgsGeometry, QgsLineString, QgsPoint
from qgis.PyQt.QtCore import QXmlStreamReader

from .....geostat_qgis.decoding import decode
from .....geostat_qgis.errors import InputError, require_count
from .....geostat_qgis.running.progress import Progress
from .....geostat_qgis.text import listed, tidy_name
from .files import TableFile

KML_SUFFIXES = (".kml", ".kmz")
MOST_KML_BYTES = 500_000_000
_REMEDY = "Save it again from the program that made it."
# The elements that are fields, with the names that QGIS gives them.
_FIELDS = {
    "name": "Name",
    "description": "description",
    "when": "timestamp",
    "begin": "begin",
    "end": "end",
}


class Placemark(NamedTuple):
    """A point, a line or an outline, with its texts by name."""

    folders: tuple[str, ...]
    """The names of the document and the folders that hold it, from the outermost."""
    geometry: QgsGeometry
    cells: dict[str, str]


@dataclass
class _Element:
    """An element of XML, without its namespace."""

    tag: str
    name: str = ""
    """Its attribute of that name."""
    text: str = ""
    children: list[_Element] = field(default_factory=list)

    def find(self, *tags: str) -> Iterator[_Element]:
        """Yield the elements with these tags, at any depth, but none that is inside another."""
        waiting = self.children[::-1]
        while waiting:
            element = waiting.pop()
            if element.tag in tags:
                yield element
            else:
                waiting += element.children[::-1]

    def text_of(self, tag: str) -> str:
        """Return the text of the first child with this tag, or nothing."""
        return next((child.text.strip() for child in self.children if child.tag == tag), "")


def is_kml_file(path: Path) -> bool:
    """Return whether there is such a file, named as one of Google Earth."""
    return path.suffix.lower() in KML_SUFFIXES and os.path.isfile(path)  # noqa: PTH113


def read_placemarks(
    file: TableFile, warn: Callable[[str], None], progress: Progress
) -> list[Placemark]:
    """Return a file's placemarks in their order. Links to other files are not followed."""
    documents = _documents(file)
    placemarks = []
    links = []
    for content in documents.values():
        text = decode(content, file.encoding, code_page=file.code_page).text
        for folders, element in _features(text, progress):
            if element.tag == "Placemark":
                placemarks.append(Placemark(folders, _geometry(element), _cells(element)))
            else:
                links += [href.text.strip().partition("?")[0] for href in element.find("href")]

    if outside := [link for link in links if link.removeprefix("./") not in documents]:
        warn(f"its links to {listed(outside)} are not followed. Save their content in the file.")
    if not placemarks:
        raise InputError("It has no placemarks. Choose a file with points.")
    return placemarks


def _documents(file: TableFile) -> dict[str, bytes]:
    """Return the file's content, or that of each KML file in an archive, by name."""
    remedy = "Convert it to a GeoPackage."
    if not zipfile.is_zipfile(file.path):
        require_count(file.path.stat().st_size, MOST_KML_BYTES, "bytes in it", remedy)
        return {file.path.name: file.path.read_bytes()}
    try:
        with zipfile.ZipFile(file.path) as archive:
            members = [
                member
                for member in archive.infolist()
                if member.filename.lower().endswith(".kml") and "__MACOSX" not in member.filename
            ]
            size = sum(member.file_size for member in members)
            require_count(size, MOST_KML_BYTES, "bytes in it", remedy)
            return {member.filename: archive.read(member) for member in members}
    except (zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise InputError(f"It cannot be unpacked ({error}). {_REMEDY}") from error


def _features(text: str, progress: Progress) -> Iterator[tuple[tuple[str, ...], _Element]]:
    """Yield each placemark and link after the names of its folders, and keep none of them."""
    reader = QXmlStreamReader(text.lstrip())
    # Many files use the prefixes gx and xsi without declaring them.
    reader.setNamespaceProcessing(False)
    path = [_Element("")]
    while not reader.atEnd():
        reader.readNext()
        if reader.isCharacters():
            path[-1].text += reader.text()
        elif reader.isStartElement():
            tag = reader.qualifiedName().rpartition(":")[2]
            path.append(_Element(tag, reader.attributes().value("name")))
        elif reader.isEndElement():
            element = path.pop()
            if element.tag in ("Placemark", "NetworkLink"):
                progress(0)
                holders = [holder for holder in path if holder.tag in ("Document", "Folder")]
                yield tuple(holder.text_of("name") for holder in holders), element
            elif any(outer.tag == "description" for outer in path):
                path[-1].text += f"<{element.tag}>{element.text}</{element.tag}>"
            else:
                path[-1].children.append(element)
    if reader.hasError():
        cause = reader.errorString().rstrip(".")
        raise InputError(f"Line {reader.lineNumber()} is no valid KML ({cause}). {_REMEDY}")


def _cells(placemark: _Element) -> dict[str, str]:
    cells = {}
    for child in placemark.children:
        is_time = child.tag in ("TimeStamp", "TimeSpan")
        for element in child.children if is_time else [child]:
            if element.tag in _FIELDS:
                cells[_FIELDS[element.tag]] = element.text.strip()
    for datum in placemark.find("Data", "SimpleData"):
        if name := tidy_name(datum.name or datum.text_of("displayName")):
            cells[name] = datum.text_of("value") or datum.text.strip()
    return cells


def _geometry(placemark: _Element) -> QgsGeometry:
    """Return its points; or without any, its lines; or else its polygons."""
    points = [point for part in placemark.find("Point") for point in _vertices(part, placemark)]
    parts = list(map(QgsGeometry, points))
    if not parts:
        lines = placemark.find("LineString", "Track")
        parts = [QgsGeometry(QgsLineString(_vertices(line, placemark))) for line in lines]
    if not parts:
        rings = (_vertices(ring, placemark) for ring in placemark.find("LinearRing"))
        parts = [QgsGeometry(QgsLineString(ring)).convexHull() for ring in rings]
    return parts[0] if len(parts) == 1 else QgsGeometry.collectGeometry(parts)


def _vertices(shape: _Element, placemark: _Element) -> list[QgsPoint]:
    tuples = [",".join(element.text.split()) for element in shape.find("coord")]
    tuples += re.sub(r"\s*,\s*", ",", shape.text_of("coordinates")).split()
    vertices = []
    for written in tuples:
        try:
            east, north, *heights = map(float, written.rstrip(",").split(","))
            if len(heights) > 1:
                raise ValueError(written)
        except ValueError:
            raise InputError(
                f"Its placemark '{placemark.text_of('name')}' has the coordinates "
                f"'{written:.60}'. Write longitude,latitude,height with decimal points."
            ) from None
        vertices.append(QgsPoint(east, north, *heights))
    return vertices
