"""The colours of classes. Each follows from the class's name, and so stays from run to run."""

from __future__ import annotations

import re
import zlib
from collections.abc import Sequence

# The first eight are Okabe and Ito's, which stay apart with colour blindness. The last, a quiet
# one, is for the code 0. Each other is the farthest in CIELAB from all before it. Their number is
# prime, so that codes in steps of 10 or 100 differ, and is above the most classes.
CLASS_COLORS = [
    "#e69f00",
    "#56b4e9",
    "#009e73",
    "#f0e442",
    "#0072b2",
    "#d55e00",
    "#cc79a7",
    "#555555",
    "#701078",
    "#900828",
    "#88f898",
    "#707008",
    "#08f8f8",
    "#c89068",
    "#9888f8",
    "#085018",
    "#a0b858",
    "#e85860",
    "#603808",
    "#e0c0f8",
    "#809890",
    "#b82878",
    "#084098",
    "#f8c878",
    "#88d0a8",
    "#a05858",
    "#288018",
    "#805898",
    "#f890f0",
    "#683050",
    "#f8a8b0",
    "#107060",
    "#a06020",
    "#a8e0f8",
    "#18c0c8",
    "#284068",
    "#8888b0",
    "#50c068",
    "#0888a0",
    "#2898f8",
    "#d0e898",
    "#c058b8",
    "#f89050",
    "#807850",
    "#b09028",
    "#08e8b8",
    "#4068d0",
    "#f86098",
    "#b03820",
    "#b8b888",
    "#b8b0c0",
    "#709858",
    "#184838",
    "#a0a8f8",
    "#505028",
    "#b08888",
    "#106078",
    "#7848b0",
    "#709820",
    "#f88878",
    "#e4dcc8",
]


def colors_of(names: Sequence[str]) -> list[str]:
    """Return a colour for each class. Of two that have the same, the later takes the next free."""
    count = len(CLASS_COLORS)
    own_places = [_place_of(name) for name in names]
    taken = set(own_places)
    places: list[int] = []
    for place in own_places:
        if place in places:
            following = ((place + shift) % count for shift in range(count))
            place = next((free for free in following if free not in taken), place)
            taken.add(place)
        places.append(place)
    return [CLASS_COLORS[place] for place in places]


def _place_of(name: str) -> int:
    """Return a class's place among the colours: by its code from 1, or by its name's checksum."""
    is_code = re.fullmatch(r"-?\d{1,18}", name, re.ASCII)
    number = int(name) - 1 if is_code else zlib.crc32(name.casefold().encode(errors="replace"))
    return number % len(CLASS_COLORS)
