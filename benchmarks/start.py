"""What the installed plugin adds to the start of QGIS."""

from __future__ import annotations

import statistics
from collections.abc import Iterator
from pathlib import Path

from tools.qgis_profile import Profile, qgis_process

from .measuring import Figure, measure

TURNS = 21


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    """The two profiles take turns, so that a busy spell of the machine slows both."""
    profiles = (profile, Profile(folder / "without_plugin"))
    turns = [
        [measure([qgis_process(), "list"], each).seconds for each in profiles] for _ in range(TURNS)
    ]
    installed, bare = map(statistics.median, zip(*turns))
    yield Figure(
        f"qgis_process list, {installed:.2f} s over {bare:.2f} s without the plugin",
        installed / bare,
        at_most=1.15,
    )
