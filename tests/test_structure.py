"""What the source must keep to: the direction of imports, and spellings that Qt 6 takes."""

import ast
import graphlib
import importlib
import re

import pytest
from reference import ROOT

SOURCES = sorted(file for folder in ("geostat_qgis", "processing_provider") for file in (ROOT / folder).rglob("*.py"))
# What each folder may import besides itself. All may import the modules at the top of geostat_qgis.
SCIENCE = {
    "variogram": set(),
    "kriging": {"variogram"},
    "wells": {"variogram", "kriging"},
    "simulation": {"variogram", "kriging"},
    "sampling": {"simulation"},
    "groundwater": {"variogram", "simulation"},
    "magnetics": set(),
}
PROVIDER = ("layers", "parameters", "reports", "algorithms")
# Libraries that only these parts may import.
OWNERS = {
    "qgis": "processing_provider/",
    "processing": "processing_provider/settings",
    "osgeo": "processing_provider/layers/",
    "matplotlib": "processing_provider/reports/",
    "distributed": "geostat_qgis/cluster",
    "cloudpickle": "geostat_qgis/cluster",
    "concurrent": "geostat_qgis/parallel",
    "multiprocessing": "nothing",
    "PyQt5": "nothing",
    "PyQt6": "nothing",
    "geostat_qgis": "nothing",
    "processing_provider": "nothing",
}
GONE_IN_QT_6 = (
    r"exec_\(|QRegExp|QTextCodec|QDesktopWidget|QVariant\(|QVariant\.(Null|Invalid)|resources_rc|\.toTime_t\("
)


def name_of(file):
    return file.relative_to(ROOT).with_suffix("").as_posix()


def nodes(file, *kinds):
    return [node for node in ast.walk(ast.parse(file.read_text("utf-8"))) if isinstance(node, kinds)]


def own_imports(file):
    for node in nodes(file, ast.ImportFrom):
        if node.level:
            module = file.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for alias in node.names:
                places = [module / f"{alias.name}.py", module.with_suffix(".py"), module / "__init__.py"]
                yield name_of(next(filter(lambda place: place.exists(), places)))


IMPORTS = {name_of(file): set(own_imports(file)) for file in SOURCES}


def folder_of(name):
    return name.split("/")[1] if name.count("/") > 1 else None


def may_import(own, other):
    if own.startswith("geostat_qgis"):
        allowed = {None, folder_of(own), *SCIENCE.get(folder_of(own), ())}
        return other.startswith("geostat_qgis") and (folder_of(other) in allowed or own == "geostat_qgis/__init__")
    if folder_of(other) not in PROVIDER or own == "processing_provider/provider":
        return True
    return PROVIDER.index(folder_of(other)) <= PROVIDER.index(folder_of(own) or "layers")


def test_imports_point_one_way():
    assert [(own, other) for own, others in IMPORTS.items() for other in others if not may_import(own, other)] == []
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(SOURCES)


def test_each_library_has_its_place():
    found = [
        (name_of(file), name.split(".")[0])
        for file in SOURCES
        for node in nodes(file, ast.Import, ast.ImportFrom)
        if not getattr(node, "level", 0)
        for name in ([node.module] if isinstance(node, ast.ImportFrom) else [each.name for each in node.names])
    ]
    assert [(own, name) for own, name in found if not own.startswith(OWNERS.get(name, ""))] == []


def unscoped_enums(source):
    """Values of enums that are spelt without their enum, which PyQt6 refuses. QGIS itself restores QVariant's."""
    tree = list(ast.walk(ast.parse(source)))
    known = {
        alias.asname or alias.name: getattr(importlib.import_module(node.module), alias.name)
        for node in tree
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("qgis")
        for alias in node.names
    }
    for node in tree:
        first, *path = ast.unparse(node).split(".") if isinstance(node, ast.Attribute) else [""]
        if first in known and first != "QVariant" and all(map(str.isidentifier, path)):
            owner = known[first]
            for name in path[:-1]:
                owner = getattr(owner, name)
            value = getattr(owner, path[-1])
            if isinstance(value, int) and not isinstance(value, owner):
                yield ast.unparse(node)


def test_the_check_of_enums_finds_a_fault():
    source = "from qgis.PyQt.QtCore import Qt\nQt.DateFormat.ISODate, Qt.ISODate"
    assert list(unscoped_enums(source)) == ["Qt.ISODate"]


@pytest.mark.parametrize("check", [lambda source: list(unscoped_enums(source)), re.compile(GONE_IN_QT_6).findall])
def test_nothing_is_spelt_so_that_qt_6_breaks(check):
    assert {name_of(file): found for file in SOURCES if (found := check(file.read_text("utf-8")))} == {}
