"""The gauntlet as a whole, in one QGIS inside this process."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from tools.qgis_profile import Profile
from tools.qgis_session import loaded_plugin

from ..figure import Figure
from .cases import cases_of
from .running import try_case
from .tally import Outcome, figures_of

# The manual's figures come from these. Develop against lower seeds, so that these stay a test.
KEPT_SEEDS = (100, 101, 102)


def outcomes_of(seeds: Sequence[int], pattern: str = "") -> Iterator[Outcome]:
    """Run those cases of the seeds in whose name the regular expression is found."""
    cases = [case for seed in seeds for case in cases_of(seed) if re.search(pattern, str(case))]
    with tempfile.TemporaryDirectory() as root, loaded_plugin(Path(root) / "profile"):
        for case in cases:
            # QGIS closes the inputs late and then writes beside them, so the folder must stay.
            yield try_case(case, Path(tempfile.mkdtemp(dir=root)))


def run(_profile: Profile, _folder: Path) -> Iterator[Figure]:
    """Yield the figures of the seeds that are kept for them."""
    yield from figures_of(list(outcomes_of(KEPT_SEEDS)))
