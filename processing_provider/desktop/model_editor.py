"""The numbers of a variogram, to be typed."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QToolButton,
    QWidget,
)

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.text import to_number
from ...geostat_qgis.variogram.families import ASSUMED_FAMILY, FAMILIES
from ...geostat_qgis.variogram.model import Structure, Variogram

LABELS = {
    "nugget": "Nugget",
    "partial_sill": "Partial sill",
    "range": "Range",
    "minor_range": "Minor range",
    "azimuth": "Azimuth",
    "smoothness": "Smoothness",
}


class ModelEditor(QWidget):
    changed = pyqtSignal(object)
    refused = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self.model = Variogram(1.0)
        self.reach = 1.0
        self.chosen = QComboBox()
        self.family = QComboBox()
        self.family.addItems([family.title for family in FAMILIES.values()])
        self.add = QToolButton(text="Add", toolTip="Add a structure")
        self.drop = QToolButton(text="Remove")
        self.numbers = {name: QLineEdit(minimumWidth=55) for name in LABELS}
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(3)
        self.chosen.setMinimumContentsLength(10)
        grid.addLayout(row := QHBoxLayout(), 0, 0, 1, 4)
        for widget in (self.chosen, self.family, self.add, self.drop):
            row.addWidget(widget)
        for number, (name, box) in enumerate(self.numbers.items()):
            grid.addWidget(QLabel(LABELS[name]), 1 + number // 2, number % 2 * 2)
            grid.addWidget(box, 1 + number // 2, number % 2 * 2 + 1)
            box.editingFinished.connect(lambda name=name: self._typed(name))
        self.chosen.activated.connect(lambda _: self.changed.emit(self.model))
        self.family.activated.connect(lambda index: self._change(family=list(FAMILIES)[index]))
        self.add.clicked.connect(self._add)
        self.drop.clicked.connect(lambda: self._replace(()))

    @property
    def index(self) -> int:
        """The number of the structure that is shown."""
        return int(max(self.chosen.currentIndex(), 0))

    def show_model(self, model: Variogram, index: int | None = None) -> None:
        self.model, index = (
            model,
            min(self.index if index is None else index, len(model.structures) - 1),
        )
        self.chosen.clear()
        self.chosen.addItems([f"Structure {number + 1}" for number in range(len(model.structures))])
        self.chosen.setCurrentIndex(index)
        structure = model.structures[index] if model.structures else None
        for widget in (self.family, self.drop, *self.numbers.values()):
            widget.setEnabled(bool(structure) or widget is self.numbers["nugget"])
        for name, box in self.numbers.items():
            value = getattr(model if name == "nugget" else structure, name, None)
            box.setText("" if value is None else f"{value:.4g}" if value < 1e4 else f"{value:.0f}")
        if structure:
            self.family.setCurrentIndex(list(FAMILIES).index(structure.family))
            self.numbers["smoothness"].setEnabled(FAMILIES[structure.family].has_smoothness)

    def _typed(self, name: str) -> None:
        box = self.numbers[name]
        if not box.isModified():
            return
        box.setModified(False)
        value = to_number(box.text().strip())
        try:
            if value is None and (name != "minor_range" or box.text().strip()):
                raise InputError(f"The {LABELS[name].lower()} is '{box.text()}'. Give a number.")
            if name == "nugget":
                self.changed.emit(replace(self.model, nugget=value or 0.0))
            else:
                self._change(**{name: value})
        except InputError as error:
            self.show_model(self.model)
            self.refused.emit(str(error))

    def _change(self, **changes: Any) -> None:
        self._replace((replace(self.model.structures[self.index], **changes),))

    def _replace(self, structures: tuple[Structure, ...]) -> None:
        old = self.model.structures
        self.changed.emit(
            replace(
                self.model, structures=(*old[: self.index], *structures, *old[self.index + 1 :])
            )
        )

    def _add(self) -> None:
        added = Structure(
            ASSUMED_FAMILY.name,
            0.2 * (self.model.sill or 1),
            self.reach / (3 + len(self.model.structures)),
        )
        self.show_model(
            replace(self.model, structures=(*self.model.structures, added)),
            len(self.model.structures),
        )
        self.changed.emit(self.model)
