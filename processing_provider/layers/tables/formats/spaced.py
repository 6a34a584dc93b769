"""Columns with blanks between them, whose names and cells may hold blanks too, or be empty.

Where the columns are lined up, a line is cut where they are. Otherwise its words are joined until
they are as many as the columns.
"""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ..numbers import MISSING

# So many ways of joining a line's words are tried.
MOST_JOININGS = 300

_WORD = re.compile(r'"[^"]*"(?![^ \n])|[^ \n]+')
_NUMBER = re.compile(r"[-+<>]?[.,]?\d[\d.,]*([eEdD][-+]?\d+)?|[*-]")
# As in "Well 12". A longer number is a coordinate.
_NUMBER_IN_NAME = re.compile(r"\d{1,4}")
_DIGIT = re.compile(r"\d")
# These follow another word in a column's name, as in "Site name" or "Zn mg/kg".
_SEQUEL = re.compile(r"name|id|no\.?|nr\.?|number|code|type|coord\w*|m|ft|pp[mb]|%|\w+/\w+", re.I)

# How doubtful it is that two words make one cell. Only the last two leave a doubt.
_HALF_OF_THE_DAY_FOLLOWS = -2
_CLOCK_FOLLOWS_DATE = -1
_BOTH_TEXT = 0
_NUMBER_FOLLOWS = 1
_NUMBER_LEADS = 2


class Cut(NamedTuple):
    """A line's cells. They are more than the columns if the line does not fit."""

    cells: list[str]
    guessed: str = ""
    """A cell that was joined from words which could also be divided otherwise."""


class SpacedColumns:
    """What a table's first rows show of its columns."""

    def __init__(self, lines: Sequence[str], width: int) -> None:
        self._width = width
        self._starts = _starts(lines, width)
        rows = list(map(split_words, lines))
        patterns = Counter(_pattern(row) for row in rows if len(row) == width)
        self._pattern = patterns.most_common(1)[0][0] if patterns else None
        self.is_regular = all(len(row) == width for row in rows)
        """Whether each of those rows has one word for each column."""
        self.is_lined_up = bool(self._starts)

    def cut(self, line: str) -> Cut:
        """Return the cells of any line. A note in many words is one cell."""
        if self._fits_starts(line):
            bounds = zip([0, *self._starts], [*self._starts, None])
            return Cut([_unquoted(line[start:end].strip()) for start, end in bounds])
        words = list(_WORD.finditer(line))
        if len(words) <= self._width:
            return Cut([_unquoted(word[0]) for word in words])
        if not holds_numbers(line):
            return Cut([line.strip()])
        return self._joined(words) or Cut([word[0] for word in words])

    def _fits_starts(self, line: str) -> bool:
        """Return whether no word crosses into another column, and no column has two numbers."""
        if not self._starts or any(line[start - 1 : start].strip() for start in self._starts):
            return False
        bounds = zip([0, *self._starts], [*self._starts, None])
        parts = (line[start:end].split() for start, end in bounds)
        return not any(len(part) > 1 and all(map(_NUMBER.fullmatch, part)) for part in parts)

    def _joined(self, words: Sequence[re.Match[str]]) -> Cut | None:
        """Return the likeliest cells, or None unless it is clear where the numbers belong."""
        gaps = {}
        for number, (left, right) in enumerate(zip(words, words[1:]), 1):
            doubt = _doubt_of_joining(left[0], right[0])
            if doubt is not None:
                # A wide gap is likelier to part two columns.
                gaps[number] = (right.start() - left.end() > 1, doubt)

        ways = []
        likeliest_first = sorted(gaps, key=gaps.__getitem__)
        choices = itertools.combinations(likeliest_first, len(words) - self._width)
        for joined in itertools.islice(choices, MOST_JOININGS):
            cells = _join([_unquoted(word[0]) for word in words], joined)
            is_wide, doubts = zip(*(gaps[number] for number in joined))
            ways.append(((self._misfits(cells), sum(is_wide), sum(doubts)), cells))
        if not ways:
            return None

        cost, cells = min(ways, key=lambda way: way[0])
        rivals = [other for other_cost, other in ways if other_cost == cost]
        if len(set(map(_pattern, rivals))) > 1:
            return None
        is_sure = len(rivals) == 1 and cost[-1] <= _BOTH_TEXT
        return Cut(cells, "" if is_sure else next(cell for cell in cells if " " in cell))

    def _misfits(self, cells: Sequence[str]) -> int:
        """Count the cells that hold text where other rows have numbers, or the reverse."""
        return sum(own != usual for own, usual in zip(_pattern(cells), self._pattern or ()))


def split_words(line: str) -> list[str]:
    """Return a line's words. Those in quotes are one."""
    return list(map(_unquoted, _WORD.findall(line)))


def holds_numbers(line: str) -> bool:
    """Return whether a line has a word that is a number, as a sample's has."""
    return any(_NUMBER.fullmatch(word) and _DIGIT.search(word) for word in line.split())


def fitting_names(words: list[str], phrases: list[str], lines: Sequence[str]) -> list[str]:
    """Return the header's names, from its `words` or from the `phrases` between its wider gaps.

    Each word is a name unless the first `lines` of samples show fewer columns.
    """
    if not lines or _fills(lines, len(words), exactly=True):
        return words
    sequels = [number for number, word in enumerate(words) if number and _SEQUEL.fullmatch(word)]
    for names in (phrases, _join(words, sequels)):
        if len(names) > 1 and _fills(lines, len(names), exactly=False):
            return names
    return words


def _fills(lines: Sequence[str], width: int, *, exactly: bool) -> bool:
    """Return whether the lines have so many columns: all as they are, or once words are joined."""
    columns = SpacedColumns(lines, width)
    if columns.is_regular or columns.is_lined_up:
        return True
    return not exactly and all(len(columns.cut(line).cells) == width for line in lines)


def _starts(lines: Sequence[str], width: int) -> list[int]:
    """Return where each column but the first starts, if the lines have so many, lined up."""
    # Each column of characters is blank only if it is so in all lines.
    characters = itertools.zip_longest(*(line.rstrip() for line in lines), fillvalue=" ")
    overlay = "".join(" " if set(column) == {" "} else "x" for column in characters)
    runs = [run.span() for run in re.finditer("x+", overlay)]

    # The end of a long name may stand by itself, one blank after the rest.
    spans = runs[:1]
    surplus = len(runs) - width
    for start, end in runs[1:]:
        before, after = spans[-1]
        if surplus > 0 and start == after + 1 and _is_sequel(lines, before, start, end):
            spans[-1] = (before, end)
            surplus -= 1
        else:
            spans.append((start, end))
    return [start for start, _ in spans[1:]] if len(spans) == width else []


def _is_sequel(lines: Sequence[str], before: int, start: int, end: int) -> bool:
    """Return whether the characters from `start` only ever continue a text, in a few lines."""
    filled = [line for line in lines if line[start:end].strip()]
    follows_text = all(_is_text(line[before:start].strip()) for line in filled)
    is_text = all(_is_text(line[start:end].strip()) for line in filled)
    return follows_text and is_text and len(filled) < len(lines)


def _doubt_of_joining(left: str, right: str) -> int | None:
    """Return how doubtful it is that two words make one cell, or None if they cannot."""
    if ":" in left and right.upper() in ("AM", "PM"):
        return _HALF_OF_THE_DAY_FOLLOWS
    if ":" in right and ":" not in left and left[0].isdigit() and _is_text(left):
        return _CLOCK_FOLLOWS_DATE
    if left in ("<", ">") or (_is_text(left) and _is_text(right)):
        return _BOTH_TEXT
    if _is_text(left) and not _DIGIT.search(left) and _NUMBER_IN_NAME.fullmatch(right):
        return _NUMBER_FOLLOWS
    return _NUMBER_LEADS if _NUMBER_IN_NAME.fullmatch(left) and _is_text(right) else None


def _join(words: Sequence[str], joined: Sequence[int]) -> list[str]:
    """Return the words, with each of those that are `joined` added to the one before."""
    cells: list[str] = []
    for number, word in enumerate(words):
        if number in joined:
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _pattern(cells: Sequence[str]) -> tuple[bool, ...]:
    return tuple(map(_is_text, cells))


def _is_text(cell: str) -> bool:
    return not (_NUMBER.fullmatch(cell) or cell.lower() in MISSING or cell.startswith(("< ", "> ")))


def _unquoted(cell: str) -> str:
    return cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell
