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
NUMBERS_IN_A_ROW = 2
# From here on, four significant digits would need an exponent, and so a number is shown whole.
LARGE_NUMBER = 1e4
# A structure that is added has this share of the sill. The first one's range is the lags' reach
# over this divisor, which grows by 1 with each structure.
ADDED_SHARE = 0.2
ADDED_RANGE_DIVISOR = 3


class ModelEditor(QWidget):
    """Boxes for the nugget, and for one structure at a time.

    An edit is only proposed, by the signal `changed` with the new model. Whoever takes it calls
    `show_model`. An impossible number is undone, and `refused` gives the reason.
    """

    changed = pyqtSignal(object)
    refused = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self.model = Variogram(1.0)
        self.reach = 1.0
        """The largest distance of the lags, which gives an added structure its range."""
        self.chosen = QComboBox()
        self.chosen.setMinimumContentsLength(10)
        self.family = QComboBox()
        self.family.addItems([family.title for family in FAMILIES.values()])
        self.add = QToolButton(text="Add", toolTip="Add a structure")
        self.drop = QToolButton(text="Remove")
        self.numbers = {name: QLineEdit(minimumWidth=55) for name in LABELS}
        self._lay_out()

        for name, box in self.numbers.items():
            box.editingFinished.connect(lambda name=name: self._take_typed(name))
        self.chosen.activated.connect(lambda _: self.changed.emit(self.model))
        self.family.activated.connect(lambda index: self._change(family=list(FAMILIES)[index]))
        self.add.clicked.connect(self._add_structure)
        self.drop.clicked.connect(lambda: self._replace_structure([]))

    @property
    def index(self) -> int:
        """The number of the structure that is shown."""
        return int(max(self.chosen.currentIndex(), 0))

    def show_model(self, model: Variogram, index: int | None = None) -> None:
        """Fill the boxes with the structure of this number, or else of the one shown so far."""
        self.model = model
        count = len(model.structures)
        index = min(self.index if index is None else index, count - 1)
        self.chosen.clear()
        self.chosen.addItems([f"Structure {number + 1}" for number in range(count)])
        self.chosen.setCurrentIndex(index)

        structure = model.structures[index] if count else None
        has_structure = structure is not None
        self.family.setEnabled(has_structure)
        self.drop.setEnabled(has_structure)
        for name, box in self.numbers.items():
            if name == "nugget":
                box.setText(_spelt(model.nugget))
            else:
                box.setEnabled(has_structure)
                box.setText(_spelt(getattr(structure, name, None)))
        if structure:
            self.family.setCurrentIndex(list(FAMILIES).index(structure.family))
            self.numbers["smoothness"].setEnabled(FAMILIES[structure.family].has_smoothness)

    def _lay_out(self) -> None:
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(3)

        top_row = QHBoxLayout()
        grid.addLayout(top_row, 0, 0, 1, 2 * NUMBERS_IN_A_ROW)
        for widget in (self.chosen, self.family, self.add, self.drop):
            top_row.addWidget(widget)

        for number, (name, box) in enumerate(self.numbers.items()):
            row, position = divmod(number, NUMBERS_IN_A_ROW)
            grid.addWidget(QLabel(LABELS[name]), 1 + row, 2 * position)
            grid.addWidget(box, 1 + row, 2 * position + 1)

    def _take_typed(self, name: str) -> None:
        """Propose the model with the number in this box, if the user has changed that."""
        box = self.numbers[name]
        if not box.isModified():
            return
        box.setModified(False)

        text = box.text().strip()
        number = to_number(text)
        is_rightly_blank = name == "minor_range" and not text
        try:
            if number is None and not is_rightly_blank:
                raise InputError(f"The {LABELS[name].lower()} is '{box.text()}'. Give a number.")
            if name == "nugget":
                self.changed.emit(replace(self.model, nugget=number or 0.0))
            else:
                self._change(**{name: number})
        except InputError as error:
            self.show_model(self.model)
            self.refused.emit(str(error))

    def _change(self, **changes: Any) -> None:
        """Propose the model with these changes to the structure that is shown."""
        shown = self.model.structures[self.index]
        self._replace_structure([replace(shown, **changes)])

    def _replace_structure(self, replacements: list[Structure]) -> None:
        """Propose the model with these structures in place of the one that is shown."""
        structures = list(self.model.structures)
        structures[self.index : self.index + 1] = replacements
        self.changed.emit(replace(self.model, structures=tuple(structures)))

    def _add_structure(self) -> None:
        structures = self.model.structures
        added = Structure(
            ASSUMED_FAMILY.name,
            partial_sill=ADDED_SHARE * (self.model.sill or 1),
            range=self.reach / (ADDED_RANGE_DIVISOR + len(structures)),
        )
        self.show_model(replace(self.model, structures=(*structures, added)), len(structures))
        self.changed.emit(self.model)


def _spelt(number: float | None) -> str:
    """Return a number as its box shows it."""
    if number is None:
        return ""
    return f"{number:.4g}" if number < LARGE_NUMBER else f"{number:.0f}"
