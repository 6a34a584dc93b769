"""Messages that differ only in their names and figures, merged into one.

Whatever is done for each of many groups, layers, fields or files can say the same of each. Nothing
has to be declared for that: two messages are alike if they are equal but for what stands in quotes
and for their numbers.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from .text import first_few

# A merged message spells out so many names.
MOST_NAMES = 8
# Two messages with figures of their own are easier to read apart.
FEWEST_WITH_FIGURES = 3
# So many figures are each given. Of more, only the range is.
MOST_FIGURES = 3

# An apostrophe follows a letter, and so opens no name.
_NAME = r"(?<!\w)'.*?'(?!\w)"
_FIGURE = r"(?<![\w.])[-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?%?"
_EXAMPLES_FOLLOW = " The worst: "
_EXAMPLES = f"{_EXAMPLES_FOLLOW}.*$"
_SLOT = re.compile(f"({_NAME}|{_FIGURE}|{_EXAMPLES})")
# A number after these words points at something, and a range of such would mean nothing.
_POINTER = re.compile(r"\b(feature|row|line|at \()\s*$", re.IGNORECASE)


@dataclass(frozen=True)
class LikeMessages:
    """Messages with the same words between their slots, which are their names and figures."""

    words: Sequence[str]
    slots: Sequence[Sequence[str]]
    """For each slot, what each of the messages has in it."""

    def __str__(self) -> str:
        if self._points_at_things:
            first = self._filled([slot[0] for slot in self.slots])
            names = f": {first_few(self.names[1:], MOST_NAMES)}" if self.names else ""
            return f"{first} The like holds for {len(self.slots[0]) - 1:,} more{names}."
        return self._filled([_merged(slot) for slot in self.slots])

    @property
    def names(self) -> list[str]:
        """The names, with their quotes, in the first slot in which those differ."""
        differing = (slot for slot in self.slots if _is_name(slot[0]) and _differs(slot))
        return list(dict.fromkeys(next(differing, ())))

    @property
    def _points_at_things(self) -> bool:
        preceded = zip(self.words, self.slots)
        return any(_POINTER.search(words) and _differs(slot) for words, slot in preceded)

    def _filled(self, slots: Sequence[str]) -> str:
        return "".join(words + slot for words, slot in zip(self.words, [*slots, ""]))


def with_examples(message: str, examples: Sequence[str]) -> str:
    """Return the message with any examples at its end. Their number does not make it unlike."""
    return f"{message}{_EXAMPLES_FOLLOW}{'; '.join(examples)}." if examples else message


def merge_like(messages: Iterable[str]) -> list[LikeMessages]:
    """Return the kinds among the messages, in the order in which each first came."""
    kinds: dict[tuple[tuple[str, ...], tuple[str, ...]], list[list[str]]] = {}
    for message in dict.fromkeys(messages):
        parts = _SLOT.split(message)
        slots = parts[1::2]
        kind = (tuple(parts[::2]), tuple(map(_sort_of, slots)))
        kinds.setdefault(kind, []).append(slots)

    merged = []
    for (words, _), members in kinds.items():
        slots_of_all = list(zip(*members))
        differing = [slot[0] for slot in slots_of_all if _differs(slot)]
        differ_in_one_name = len(differing) == 1 and _is_name(differing[0])
        if differ_in_one_name or len(members) >= FEWEST_WITH_FIGURES:
            merged.append(LikeMessages(words, slots_of_all))
        else:
            merged += [LikeMessages(words, list(zip(member))) for member in members]
    return merged


def _sort_of(slot: str) -> str:
    """Return the pattern that has found what is in a slot."""
    if slot.startswith(_EXAMPLES_FOLLOW):
        return _EXAMPLES
    return _NAME if slot.startswith("'") else _FIGURE


def _is_name(slot: str) -> bool:
    return _sort_of(slot) == _NAME


def _differs(slot: Sequence[str]) -> bool:
    return len(set(slot)) > 1


def _merged(slot: Sequence[str]) -> str:
    """Return what stands for all the names or figures in a slot."""
    if not _differs(slot):
        return slot[0]
    if _is_name(slot[0]):
        return first_few(list(dict.fromkeys(slot)), MOST_NAMES)
    if _sort_of(slot[0]) == _EXAMPLES:
        lists = [examples.removeprefix(_EXAMPLES_FOLLOW)[:-1] for examples in slot[:MOST_FIGURES]]
        return f" Among them: {'; '.join(examples.split('; ')[0] for examples in lists)}."
    if len(slot) <= MOST_FIGURES:
        return f"[{'; '.join(slot)}]"
    ascending = sorted(slot, key=lambda figure: float(figure.replace(",", "").rstrip("%")))
    return f"[{ascending[0]} to {ascending[-1]}]"
