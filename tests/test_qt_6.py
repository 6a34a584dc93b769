"""The plugin's names, looked up in the PyQt6 that `make qt6` installs, and QGIS's enums."""

import ast
import re
import subprocess
import sys
from collections import defaultdict
from contextlib import suppress
from functools import cache, reduce

import pytest
from qgis import core, gui
from qgis.PyQt import QtCore, QtGui, QtWidgets
from reference import ROOT

QT_6 = ROOT / "build/qt6"
PLUGIN = [ROOT / "__init__.py", *sorted((ROOT / "processing_provider").rglob("*.py"))]
# Only QGIS before 3.38 gets to this.
OLD_FIELD_TYPES = ("processing_provider/layers/field_types.py", "QtCore.QVariant.Type")
OUR_SPELLING = re.compile(r"[a-z_]*[a-z]")
FAULTS = {
    "from qgis.PyQt.QtCore import QRegExp": "QtCore.QRegExp",
    "from qgis.PyQt.QtWidgets import QAction": "QtWidgets.QAction",
    "from qgis.PyQt.QtCore import Qt\nQt.DateFormat.ISODate, Qt.ISODate": "QtCore.Qt.ISODate",
    "from qgis.PyQt import QtCore as core\ncore.QVariant.Double": "QtCore.QVariant.Double",
    "from qgis.PyQt.QtWidgets import QLabel\nQLabel(wrap=1)": "QtWidgets.QLabel.wrap=",
    "from qgis.PyQt.QtGui import QFontMetrics\nmetrics.width('m')": "QtGui.QFontMetrics.width",
    "dialog.exec_()": "QtWidgets.QDialog.exec_",
    "feature['day'].toTime_t()": "QtCore.QDateTime.toTime_t",
}


class Source:
    """A module's text, for the names that it takes from the package `qgis`."""

    def __init__(self, text):
        self.nodes = list(ast.walk(ast.parse(text)))
        self.attributes = [node for node in self.nodes if isinstance(node, ast.Attribute)]
        self.imported = {
            alias.asname or alias.name: f"{node.module}.{alias.name}"
            for node in self.nodes
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("qgis.")
            for alias in node.names
        }

    def full_name(self, node):
        if isinstance(node, ast.Attribute) and (owner := self.full_name(node.value)):
            return f"{owner}.{node.attr}"
        return self.imported.get(node.id) if isinstance(node, ast.Name) else None

    def names(self, package):
        """What is imported from the package, what is spelt from that, and the keywords to it."""
        names = [*self.imported.values(), *map(self.full_name, self.attributes)]
        for call in self.nodes:
            if isinstance(call, ast.Call) and (callee := self.full_name(call.func)):
                names += [f"{callee}.{keyword.arg}=" for keyword in call.keywords if keyword.arg]
        inside = (name for name in names if name and name.startswith(f"{package}."))
        return {name.removeprefix(f"{package}.") for name in inside}

    def qt_needs(self):
        """Return sets of names, of each of which Qt must have one.

        The class of an instance is not known. So a method must stay in each class with it that the
        module imports. Unless it could be ours, it must also stay in one of all that have it.
        """
        spelt = {name for name in self.names("qgis.PyQt") if "." in name}
        needs = [{name} for name in spelt]
        for method in {node.attr for node in self.attributes if node.attr[0].islower()}:
            owners = classes_by_member().get(method, set())
            needs += [{f"{owner}.{method}"} for owner in owners & spelt]
            if owners and not OUR_SPELLING.fullmatch(method):
                needs.append({f"{owner}.{method}" for owner in owners})
        return needs

    def unscoped_enums(self):
        """Yield QGIS's values of enums that are spelt without their enum."""
        for package in (core, gui):
            for name in self.names(package.__name__):
                *path, last = name.split(".")
                # What only a later QGIS has is passed over.
                with suppress(AttributeError):
                    owner = reduce(getattr, path, package)
                    value = getattr(owner, last)
                    if path and isinstance(value, int) and not isinstance(value, owner):
                        yield name


@cache
def classes_by_member():
    """Return the classes of QGIS's own Qt that have each member."""
    classes = defaultdict(set)
    for module in (QtCore, QtGui, QtWidgets):
        for kind in vars(module).values():
            if isinstance(kind, type) and kind.__module__.startswith("PyQt"):
                _, home = kind.__module__.split(".")
                for member in dir(kind):
                    classes[member].add(f"{home}.{kind.__name__}")
    return classes


def missing_in_qt_6(sources):
    """Return pairs of a source's key and a name."""
    assert (QT_6 / "ready").exists(), "PyQt6 is not installed for this test. Run `make qt6`."
    needs = [(key, names) for key, source in sources.items() for names in source.qt_needs()]
    answer = subprocess.check_output(
        [sys.executable, ROOT / "tests/qt6_lookup.py"],
        input=" ".join({name for _, names in needs for name in names}),
        env={"PYTHONPATH": str(QT_6)},
        text=True,
    )
    missing = set(answer.split())
    return {(key, name) for key, names in needs if names <= missing for name in names}


@pytest.fixture(scope="module")
def plugin():
    return {file.relative_to(ROOT).as_posix(): Source(file.read_text("utf-8")) for file in PLUGIN}


def test_every_name_of_qt_is_in_qt_6(plugin):
    assert missing_in_qt_6(plugin) == {OLD_FIELD_TYPES}


@pytest.mark.skipif(QtCore.qVersion() >= "6", reason="Only Qt 5 knows the methods that went.")
def test_the_lookup_finds_each_kind_of_fault():
    missing = missing_in_qt_6({text: Source(text) for text in FAULTS})
    assert set(FAULTS.items()) - missing == set()


def test_every_enum_of_qgis_has_its_scope(plugin):
    assert [(file, name) for file in plugin for name in plugin[file].unscoped_enums()] == []


@pytest.mark.skipif(QtCore.qVersion() >= "6", reason="With Qt 6, this fault fails by itself.")
def test_an_enum_without_its_scope_is_found():
    text = "from qgis.core import QgsFeatureSink as Sink\nSink.Flag.FastInsert, Sink.FastInsert"
    assert list(Source(text).unscoped_enums()) == ["QgsFeatureSink.FastInsert"]
