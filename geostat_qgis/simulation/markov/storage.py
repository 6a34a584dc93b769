"""The transition file: JSON that users may edit. docs/transitions.md describes it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...documents import Entries, read_document, reading, write_document
from ...errors import InputError, require_number
from ...text import doubts_about_names, tidy_name
from ...values.legend import Legend
from ..class_samples import require_class_count
from .chain import DIRECTIONS, MarkovChain

FORMAT = "geostat-transitions"
VERSION = 2
# The limits of the file's numbers, within which their products and quotients stay finite.
LARGEST_RATE = 1e30
LEAST_PROPORTION = 1e-9
MOST_STRAYS = 0.99
SHORTEST_UNIT = 1e-9
LONGEST_UNIT = 1e9
# Proportions are shares or percentages. Typed by hand, they may miss their whole by this share of
# it, and a textbook's diagonal may miss minus its row's sum by this share.
WHOLES = (1, 100)
SUM_TOLERANCE = 0.02
DIAGONAL_TOLERANCE = 0.01


@dataclass(frozen=True)
class TransitionFile:
    """A chain, with the classes and the unit of length that it is for."""

    chain: MarkovChain
    legend: Legend
    metres_per_unit: float | None = None
    """The length that the rates are per. None stands for not stated."""
    doubts: Sequence[str] = ()
    """Warnings about the encoding of the classes' names."""

    @classmethod
    def read(cls, path: str | Path) -> TransitionFile:
        """Read and check the file. The classes come in the order of their codes."""
        with reading("transition", path):
            _, entries = read_document(path, {FORMAT: VERSION})
            codes, names, proportions = _read_classes(entries.objects("classes"))
            rates = np.array([_read_rates(entries, direction, names) for direction in DIRECTIONS])
            metres_per_unit = entries.optional_number("metres_per_unit")
            require_number(
                "metres_per_unit", metres_per_unit, at_least=SHORTEST_UNIT, at_most=LONGEST_UNIT
            )
            # Version 1 had no strays.
            stray_share = entries.optional_number("stray_share") or 0.0
            require_number("stray_share", stray_share, at_least=0, at_most=MOST_STRAYS)
            entries.require_all_read()

        order = np.argsort(codes)
        legend = Legend(sorted(codes), [names[number] for number in order])
        chain = MarkovChain(proportions[order], rates[:, order][:, :, order], stray_share)
        return cls(chain, legend, metres_per_unit, doubts_about_names(names, entries.code_page))

    def write(self, path: str | Path) -> None:
        """Write the file, with a matrix of rates for each of the `DIRECTIONS`."""
        proportions = self.chain.proportions.tolist()
        classes = [
            {"code": code, "name": name, "proportion": proportion}
            for code, name, proportion in zip(self.legend.codes, self.legend.names, proportions)
        ]
        rates = dict(zip(DIRECTIONS, self.chain.rates.tolist()))
        entries = {
            "metres_per_unit": self.metres_per_unit,
            "stray_share": self.chain.stray_share,
            "classes": classes,
            **rates,
        }
        write_document(path, FORMAT, VERSION, entries)


def _read_classes(classes: list[Entries]) -> tuple[list[int], list[str], np.ndarray]:
    """Return the classes' codes and names, and their proportions scaled to sum to 1."""
    require_class_count(len(classes))
    codes = [entries.whole_number("code") for entries in classes]
    names = [_read_name(entries, code) for entries, code in zip(classes, codes)]
    proportions = [entries.number("proportion") for entries in classes]
    for entries, code, name, proportion in zip(classes, codes, names, proportions):
        entries.require_all_read()
        require_number(f"proportion of '{name}'", proportion, at_least=LEAST_PROPORTION)
        if codes.count(code) > 1 or names.count(name) > 1:
            raise InputError(
                f"It lists the class '{name}', or its code {code}, twice. Give each class its own."
            )

    total = sum(proportions)
    if not any(abs(total / whole - 1) <= SUM_TOLERANCE for whole in WHOLES):
        raise InputError(f"Its proportions sum to {total:g}. Make them sum to 1.")
    return codes, names, np.array(proportions) / total


def _read_name(entries: Entries, code: int) -> str:
    """Return a class's name, or its code if the name is missing or blank."""
    text = entries.optional_text("name")
    name = tidy_name(text) if text else ""
    return name if name else str(code)


def _read_rates(entries: Entries, direction: str, names: list[str]) -> np.ndarray:
    """Return one direction's rates, with a diagonal of 0.

    The file's diagonal may also be the textbooks', minus the row's sum. Anything else is refused,
    since it would be ignored unseen.
    """
    matrix = entries.matrix(direction, len(names))
    rates = matrix - np.diag(matrix.diagonal())
    for name, row, to_itself in zip(names, rates, matrix.diagonal()):
        label = f"rate from '{name}' in '{direction}'"
        require_number(label, row.min(), at_least=0, at_most=LARGEST_RATE)
        require_number(label, row.max(), at_least=0, at_most=LARGEST_RATE)
        if to_itself and abs(to_itself + row.sum()) > DIAGONAL_TOLERANCE * abs(to_itself):
            raise InputError(
                f"In '{direction}', the rate from '{name}' to itself is {to_itself:g}. Make it 0: "
                "the rows hold rates per unit length, not probabilities, and a class's mean length "
                "is 1 over its row's sum."
            )
    return rates
