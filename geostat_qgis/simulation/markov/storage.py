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
VERSION = 1
LARGEST_RATE = 1e30


@dataclass(frozen=True)
class TransitionFile:
    chain: MarkovChain
    legend: Legend
    metres_per_unit: float | None = None
    """The length that the rates are per. None stands for not stated."""
    doubts: Sequence[str] = ()
    """Warnings about the encoding of the classes' names."""

    @classmethod
    def read(cls, path: str | Path) -> TransitionFile:
        with reading("transition", path):
            entries = read_document(path, {FORMAT: VERSION})[1]
            codes, names, proportions = _read_classes(entries.objects("classes"))
            rates = np.array([_read_rates(entries, direction, names) for direction in DIRECTIONS])
            metres_per_unit = entries.optional_number("metres_per_unit")
            require_number("metres_per_unit", metres_per_unit, at_least=1e-9, at_most=1e9)
            entries.require_all_read()
        order = np.argsort(codes)
        legend = Legend(sorted(codes), [names[number] for number in order])
        chain = MarkovChain(proportions[order], rates[:, order][:, :, order])
        return cls(chain, legend, metres_per_unit, doubts_about_names(names, entries.code_page))

    def write(self, path: str | Path) -> None:
        classes = zip(self.legend.codes, self.legend.names, self.chain.proportions.tolist())
        entries = {
            "metres_per_unit": self.metres_per_unit,
            "classes": [
                {"code": code, "name": name, "proportion": share} for code, name, share in classes
            ],
            **dict(zip(DIRECTIONS, self.chain.rates.tolist())),
        }
        write_document(path, FORMAT, VERSION, entries)


def _read_classes(classes: list[Entries]) -> tuple[list[int], list[str], np.ndarray]:
    require_class_count(len(classes))
    codes = [each.whole_number("code") for each in classes]
    names = [
        tidy_name(each.optional_text("name") or "") or str(code)
        for each, code in zip(classes, codes)
    ]
    proportions = [each.number("proportion") for each in classes]
    for each, code, name, proportion in zip(classes, codes, names, proportions):
        each.require_all_read()
        require_number(f"proportion of '{name}'", proportion, at_least=1e-9)
        if codes.count(code) > 1 or names.count(name) > 1:
            raise InputError(
                f"It lists the class '{name}', or its code {code}, twice. Give each class its own."
            )
    total = sum(proportions)
    if not any(abs(total / whole - 1) <= 0.02 for whole in (1, 100)):
        raise InputError(f"Its proportions sum to {total:g}. Make them sum to 1.")
    return codes, names, np.array(proportions) / total


def _read_rates(entries: Entries, direction: str, names: list[str]) -> np.ndarray:
    """The diagonal may also be the textbooks', minus the row's sum. Anything else would be ignored unseen."""
    matrix = entries.matrix(direction, len(names))
    rates = matrix - np.diag(matrix.diagonal())
    for name, row, own in zip(names, rates, matrix.diagonal()):
        for rate in (row.min(), row.max()):
            require_number(
                f"rate from '{name}' in '{direction}'", rate, at_least=0, at_most=LARGEST_RATE
            )
        if own and abs(own + row.sum()) > 0.01 * abs(own):
            raise InputError(
                f"In '{direction}', the rate from '{name}' to itself is {own:g}. Make it 0: the rows hold rates per "
                "unit length, not probabilities, and a class's mean length is 1 over its row's sum."
            )
    return rates
