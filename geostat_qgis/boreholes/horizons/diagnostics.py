"""Each pick against its neighbours, and the other reasons not to trust a stack of horizons."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...kriging.reliability import OUTLIER_SCORE, check_left_out
from ...kriging.validation import CrossValidation
from ...like_messages import with_examples
from ...running.progress import Progress
from ...text import listed, rounded
from ...values.arithmetic import root_mean_square
from ...values.findings import (
    MOST_LISTED,
    MOST_NAMED,
    Finding,
    Locate,
    Remedies,
    Source,
    Suspect,
    doubt,
)
from .sheet import ROUNDING
from .sheet_fit import FEWEST_TO_FIT
from .stack import Stack

# A well's picks are shifted alike if their errors differ by less than this share of their mean.
ALIKE_SHARE = 0.5
# A horizon passes through a pick if it misses it by less than this share of the typical error.
HONOURED_SHARE = 0.1
REMEDIES = Remedies(
    uncertainty="Look for faults that BARRIERS lacks, and for wells with a wrong datum.",
    no_skill="The wells may be too far apart, or the beds level.",
)


@dataclass(frozen=True)
class PicksLeftOut:
    """Every true pick, as the other wells suggest it."""

    stack: Stack

    @cached_property
    def picks(self) -> tuple[np.ndarray, np.ndarray]:
        """The horizon and the well of each, well by well."""
        wells, horizons = np.nonzero(self.stack.columns.is_picked.T)
        return horizons, wells

    @cached_property
    def of_all(self) -> CrossValidation:
        """The validation of all picks."""
        return self.among(np.ones(len(self.picks[0]), bool))

    @cached_property
    def of_sound(self) -> CrossValidation:
        """That of the wells that do not contradict their neighbours."""
        return self.among(self._is_sound)

    def of_horizon(self, horizon: int) -> CrossValidation:
        """Return that of one horizon's picks in the sound wells."""
        return self.among(self._is_sound & (self.picks[0] == horizon))

    def among(self, used: np.ndarray) -> CrossValidation:
        """Return the validation of the marked picks."""
        columns = self.stack.columns
        picks = (self.picks[0][used], self.picks[1][used])
        observed = columns.elevations[picks]
        estimate = self.stack.left_out.elevations[picks]
        stddev = np.sqrt(self.stack.left_out.variances[picks])
        least = ROUNDING * (np.abs(observed).max(initial=0) or 1)
        zscore = (observed - estimate) / np.maximum(stddev, least)
        rows = columns.rows[picks]
        return CrossValidation(rows, columns.points[picks], observed, estimate, stddev, zscore)

    @property
    def _is_sound(self) -> np.ndarray:
        return np.asarray(~self.stack.is_suspect[self.picks[1]])

    def findings(self, locate: Locate) -> Iterator[Finding]:
        """Name the wells that contradict their neighbours, and judge the errors at the others."""
        yield from self._suspects(locate)
        sound = self.of_sound
        horizons, wells = (numbers[self._is_sound] for numbers in self.picks)
        counts = np.bincount(horizons)[horizons]
        sums = np.bincount(horizons, sound.observed)[horizons]
        from_others = (sound.observed * counts - sums)[counts > 1] / (counts[counts > 1] - 1)
        if not from_others.any():
            return
        findings = check_left_out(
            sound,
            REMEDIES,
            independence=len(np.unique(wells)) / len(wells),
            baseline=root_mean_square(from_others),
        )
        # A pick that is far off, and that a neighbour bears out, is more likely beside a fault.
        yield from (finding for finding in findings if not finding.suspects)
        scores = np.nan_to_num(np.abs(sound.zscore))
        worst_first = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores > OUTLIER_SCORE)]
        if steps := list(dict.fromkeys(wells[worst_first].tolist())):
            names = listed([self.stack.columns.well_names[well] for well in steps])
            yield doubt(
                f"The horizons step abruptly beside the well(s) {names}, by up to "
                f"{scores.max():.0f} standard deviations. If a fault runs there, add it to "
                "BARRIERS, or check on which side of it they lie. Else check their picks."
            )

    def _suspects(self, locate: Locate) -> Iterator[Finding]:
        stack = self.stack
        columns = stack.columns
        errors = np.where(columns.is_known, columns.elevations - stack.left_out.elevations, np.nan)
        sizes = np.fmax.reduce(np.abs(errors), initial=0)
        wells = np.flatnonzero(stack.is_suspect)
        by_kind: dict[str, list[Suspect]] = {}
        for well in wells[np.argsort(-sizes[wells], kind="stable")]:
            kind, measured, mapped = _describe(stack, well, errors[:, well])
            rows = columns.rows[:, well]
            coordinates = locate(int(rows.max())).coordinates if rows.max() >= 0 else ""
            source = Source(f"well '{columns.well_names[well]}'", coordinates)
            by_kind.setdefault(kind, []).append(Suspect(source, measured, mapped))

        for kind, suspects in by_kind.items():
            yield doubt(
                f"{len(suspects):,} well(s) {kind} The horizons still pass through them, and are "
                "false around them if they are wrong.",
                suspects[:MOST_LISTED],
            )


def _describe(stack: Stack, well: int, errors: np.ndarray) -> tuple[str, str, str]:
    """Return the kind of a suspect's fault with its remedy, what it has, and what is suggested."""
    columns = stack.columns
    names = columns.names
    elevations = columns.elevations[:, well]
    suggested = stack.left_out.elevations[:, well]
    known = errors[~np.isnan(errors)]
    if len(known) > 1 and np.ptp(known) < ALIKE_SHARE * abs(known.mean()):
        shift = f"{rounded(abs(known.mean()), 3)} too {'high' if known.mean() > 0 else 'low'}"
        return (
            "have all their picks shifted alike from what their neighbours suggest. Check their "
            "datum, its unit, and their position.",
            f"all {len(known)} tops about {shift}",
            "a peak there" if known.mean() > 0 else "a crater there",
        )

    for number, sheet in enumerate(stack.sheets):
        unit = stack.plan.unit_of(number)
        if not sheet or unit is None or not sheet.is_suspect[well]:
            continue
        if elevations[unit] == elevations[unit + 1]:
            return (
                "lack a unit that is thick in their neighbours. If it is there but was not picked, "
                "add its row with the elevation left empty. A fault may also have cut it out.",
                f"no '{names[unit]}'",
                f"a thickness of {rounded(suggested[unit] - suggested[unit + 1], 3)} around it",
            )

    kind = "contradict their neighbours. Check their picks for typing errors and wrong names."
    if not len(known):
        return kind, "a log that does not fit the horizons around it", "a step there"
    horizon = int(np.nanargmax(np.abs(errors)))
    stddev = np.sqrt(stack.left_out.variances[horizon, well])
    return (
        kind,
        f"'{names[horizon]}' at {rounded(elevations[horizon], 7)}",
        f"{rounded(suggested[horizon])} ± {stddev:.2g} from its neighbours",
    )


def doubts_about_stack(stack: Stack, typical_error: float, progress: Progress) -> Iterator[str]:
    """Name the horizons that rest on little, and the picks that the horizons miss."""
    columns = stack.columns
    counts = columns.is_picked.sum(axis=1)
    is_judged = np.arange(len(counts)) >= min(stack.plan.cover, 1)
    if unseen := [columns.names[number] for number in np.flatnonzero(is_judged & (counts == 0))]:
        yield (
            f"No hole passes through the top of {listed(unseen)}: the logs start below it. It is "
            "put where they start, and truly lies higher."
        )
    is_sparse = is_judged & (counts > 0) & (counts <= FEWEST_TO_FIT)
    if sparse := [columns.names[number] for number in np.flatnonzero(is_sparse)]:
        yield (
            f"No more than {FEWEST_TO_FIT} wells have a pick of {listed(sparse)}, which is too few "
            "to learn how it varies. The standard deviations are a guess."
        )

    horizons, wells = np.nonzero(columns.is_picked)
    places, indices = np.unique(columns.points[horizons, wells], axis=0, return_inverse=True)
    mapped = stack.at(places, False, progress).elevations[horizons, indices.ravel()]
    picked = columns.elevations[horizons, wells]
    misses = np.nan_to_num(np.abs(mapped - picked))
    least = max(
        HONOURED_SHARE * np.nan_to_num(typical_error), 10 * ROUNDING * np.abs(picked).max(initial=0)
    )
    missed = np.argsort(-misses, kind="stable")[: np.count_nonzero(misses > least)]
    if len(missed):
        examples = [
            f"'{columns.names[horizons[pick]]}' in well '{columns.well_names[wells[pick]]}' is "
            f"mapped at {rounded(mapped[pick], 6)}, not {rounded(picked[pick], 6)}"
            for pick in missed[:MOST_NAMED]
        ]
        yield with_examples(
            f"The horizons miss {len(missed):,} pick(s), which lie above the ground or its cover, "
            "or at the place of a well that differs. Check their elevations and positions.",
            examples,
        )
