"""The dip of the beds, from the attitude along which neighbouring holes agree best."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...errors import require_number
from ...running.progress import Progress, silent
from ..geometry import lengths, line_direction
from ..holes import GROUND_GAIN, Holes
from ..volume_layers import Ground
from .dip import BedSpace, Dip, lifted
from .evidence import Evidence
from .search import best_dip
from .ties import Agreement, Logs, Ties

# Three holes fit any plane, so it takes more to tell a dip from chance.
FEWEST_HOLES = 5
# Holes are on one line if their spread across it is below this share of that along it.
LINE_WIDTH = 0.05
# Beds are at least so many times as long as thick. In rounder bodies, holes agree best by the
# shortest way between them, which says nothing of a dip.
LEAST_FLATNESS = 4
# Holes that cut the beds at fewer degrees than this show little of their thickness.
LEAST_CUT = 10


@dataclass(frozen=True)
class DipOptions:
    """What a user says of the dip, in degrees. What is None is fitted, and 0 is level."""

    angle: float | None = None
    direction: float | None = None
    ground: Ground | None = None
    """The surface from which the holes' heights are counted, if any."""

    def __post_init__(self) -> None:
        require_number("dip", self.angle, at_least=0, at_most=90)
        require_number("dip direction", self.direction)


@dataclass(frozen=True)
class DipChoice:
    """The dip that is taken, with the reason, and any doubts about it."""

    space: BedSpace
    reason: str
    doubts_about_dip: tuple[str, ...] = ()

    @property
    def dip(self) -> Dip:
        """The dip itself."""
        return self.space.dip

    def __str__(self) -> str:
        flat = "none, so the beds follow the surface" if self.space.ground else "level"
        return f"{self.dip or flat}; {self.reason}"


def choose_dip(
    holes: Holes,
    logs: Logs,
    options: DipOptions,
    progress: Progress = silent,
    *,
    only_if_asked: bool = False,
) -> DipChoice:
    """Return the dip that is given, or that the holes clearly show, and else level beds.

    With `only_if_asked`, a dip of which nothing is given is named in a doubt, but is not taken.
    """
    level = BedSpace(ground=options.ground)
    if options.angle == 0:
        return DipChoice(level, "as given")

    survey = _Survey.of(holes, logs, options.ground)
    angle = options.angle
    direction = options.direction
    if angle is not None and direction is not None:
        given = Dip(angle, direction % 360)
        verdict = _Verdict(given, "as given", list(survey.doubts_about(given, progress)))
    elif angle is not None:
        verdict = _with_fitted_direction(survey, angle, progress)
    elif direction is not None:
        verdict = _with_fitted_angle(survey, direction, progress)
    elif holes.count < FEWEST_HOLES:
        return DipChoice(level, "the holes are too few to show a dip")
    else:
        verdict = _fitted(survey, progress)
        if only_if_asked and verdict.dip:
            doubt = (
                f"The holes show beds that dip {verdict.dip}, but a given variogram is taken as "
                "level. Give DIP and DIP_DIRECTION, or a DIP of 0 to keep it so."
            )
            return DipChoice(level, "none is fitted under a given variogram", (doubt,))

    doubts = (*verdict.doubts, *_doubts_about_cut(survey.ties, verdict.dip))
    return DipChoice(replace(level, dip=verdict.dip), verdict.reason, doubts)


class _Verdict(NamedTuple):
    dip: Dip
    reason: str
    doubts: list[str]


def _fitted(survey: _Survey, progress: Progress) -> _Verdict:
    """Return the dip that the holes clearly show, and else level beds."""
    dip = best_dip(survey.ties, None, survey.line, progress)
    evidence = survey.evidence_for(dip)
    if not evidence.is_clear:
        reason = "the holes show no clear dip"
        if survey.line is not None:
            reason += " along their line, and cannot show one across it"
        if evidence.is_hint:
            reason += f". They hint at {dip}: if that is right, give it"
        return _Verdict(Dip(), reason, [])

    doubts = []
    if survey.line is not None:
        doubts.append(
            f"The holes lie on one line, so {dip} is only the apparent dip along it. The true dip "
            "may be steeper. If you know its direction, give DIP_DIRECTION."
        )
    return _Verdict(dip, f"fitted, since {survey.describe(evidence)}", doubts)


def _with_fitted_angle(survey: _Survey, direction: float, progress: Progress) -> _Verdict:
    """Return the dip that the holes show along a direction. As that is given, a hint will do."""
    dip = best_dip(survey.ties, None, direction, progress)
    evidence = survey.evidence_for(dip)
    if not evidence.is_hint:
        unused = (
            f"The holes show no clear dip towards {direction:g}°, so none is taken. If you know "
            "the angle, give DIP too."
        )
        doubts = list(survey.doubts_about(Dip(), progress)) or [unused]
        return _Verdict(Dip(), f"the holes show no clear dip towards {direction:g}°", doubts)

    doubts = list(survey.doubts_about(dip, progress))
    if dip.heading @ Dip(0, direction).heading < 0:
        doubts.append(
            f"DIP_DIRECTION is {direction:g}°, but the holes show beds that rise that way. They "
            f"are taken to dip {dip}."
        )
    return _Verdict(dip, f"the angle fitted, since {survey.describe(evidence)}", doubts)


def _with_fitted_direction(survey: _Survey, angle: float, progress: Progress) -> _Verdict:
    """Return the given angle in the direction that suits the holes best, however little."""
    dip = best_dip(survey.ties, angle, None, progress)
    evidence = survey.evidence_for(dip)
    doubts = list(survey.doubts_about(dip, progress))
    if not doubts and (not evidence.is_hint or survey.line is not None):
        doubts.append(
            f"The holes do not show clearly which way the beds dip, so {dip} is a guess. Give "
            "DIP_DIRECTION."
        )
    reason = f"the angle as given, and the direction fitted: {survey.describe(evidence)}"
    return _Verdict(dip, reason, doubts)


def _is_grazed(ties: Ties, dip: Dip) -> bool:
    """Return whether most holes run nearly along beds of this dip."""
    steps = ties.stations.steps
    is_grazing = np.abs(steps @ dip.normal) < math.sin(math.radians(LEAST_CUT)) * lengths(steps)
    return bool(is_grazing.mean() > 1 / 2)


def _doubts_about_cut(ties: Ties, dip: Dip) -> Iterator[str]:
    if dip and _is_grazed(ties, dip):
        yield (
            f"Most holes run within {LEAST_CUT}° of the beds, and so show little of their "
            "thickness. If you know the range across the beds, give it as VERTICAL_RANGE."
        )


@dataclass(frozen=True)
class _Survey:
    """The holes' ties at their true elevations, and the ways to tie them without a dip."""

    ties: Ties
    level: Agreement
    by_ground: Agreement
    """Along the surface if there is one, and else by the depth below the holes' tops."""
    has_surface: bool
    line: float | None
    """The direction of the line on which all holes lie, if they do."""

    @classmethod
    def of(cls, holes: Holes, logs: Logs, ground: Ground | None) -> _Survey:
        if ground:
            hung = holes
            holes = replace(holes, points=lifted(holes.points, ground))
        else:
            hung = holes.hung()
        ties = Ties.between(holes, logs)
        by_ground = _along(Ties.between(hung, logs), Dip())
        along = line_direction(holes.places, LINE_WIDTH)
        line = None if along is None else math.degrees(math.atan2(*along))
        return cls(ties, _along(ties, Dip()), by_ground, bool(ground), line)

    def evidence_for(self, dip: Dip) -> Evidence:
        """Return how much better the holes agree along a dip than they do without one."""
        agreement = _along(self.ties, dip)
        evidence = Evidence.of(self.ties, agreement, self.level)
        over_ground = Evidence.of(self.ties, agreement, self.by_ground)
        if self.has_surface:
            is_rivalled = not evidence.is_clear
            evidence = over_ground
        else:
            misfit = 1 - over_ground.correlation
            is_rivalled = 1 - over_ground.rival_correlation < GROUND_GAIN * misfit
        if is_rivalled or not self._is_bedded(dip, evidence.correlation):
            return evidence._replace(chance=1.0)
        return evidence

    def describe(self, evidence: Evidence) -> str:
        """Return the evidence in words."""
        rival = "along the surface" if self.has_surface else "on a level"
        return (
            f"neighbouring holes have a correlation of {evidence.correlation:.2f} along it, and of "
            f"{evidence.rival_correlation:.2f} {rival}"
        )

    def doubts_about(self, dip: Dip, progress: Progress) -> Iterator[str]:
        """Name another dip if the holes clearly prefer it to a wholly or partly given one."""
        if self.ties.holes.count < FEWEST_HOLES:
            return
        best = best_dip(self.ties, None, self.line, progress)
        evidence = Evidence.of(self.ties, _along(self.ties, best), _along(self.ties, dip))
        shown = best if self.evidence_for(best).is_clear else Dip()
        # Holes that run along the beds have no ties in them, and so agree better on any level.
        is_contradicted = shown or (dip and not _is_grazed(self.ties, dip))
        if is_contradicted and evidence.is_clear and self._is_bedded(best, evidence.correlation):
            yield (
                f"The dip is taken as {dip or 0}, but the holes agree clearly better along "
                f"{shown or 'beds without a dip'}. DIP is down from the horizontal, and "
                "DIP_DIRECTION is the way down, not the strike. Correct them, or leave both unset."
            )

    def _is_bedded(self, dip: Dip, correlation: float) -> bool:
        """Return whether this correlation between holes is lost far sooner across the beds."""
        ties = self.ties
        rise = float(np.median(np.abs(ties.stations.steps @ dip.normal)))
        return ties.spacing > LEAST_FLATNESS * rise * ties.steps_until(correlation)


def _along(ties: Ties, dip: Dip) -> Agreement:
    [misfits], [variances] = ties.along(dip.normal[None])
    return Agreement(misfits, variances)
