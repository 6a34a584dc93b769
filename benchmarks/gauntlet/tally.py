"""The verdicts against the doubts."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..figure import Figure
from .cases import DEFAULTS, Case
from .judging import OVER_PLAIN, Scores, Verdict, faults_in, verdict_on

# Both kinds of miss must stay under this share.
MOST_MISSED = 0.05


@dataclass(frozen=True)
class Outcome:
    """How true a case's result is, and what its run said against it."""

    case: Case
    scores: Scores
    doubts: Sequence[str]
    refusal: str | None = None
    """The error, if the run gave no result."""

    @property
    def verdict(self) -> Verdict | None:
        """The verdict on the result, if there is one."""
        return verdict_on(self.scores) if self.refusal is None else None

    @property
    def is_miss(self) -> bool:
        """Whether the result is bad without a doubt, or good with one."""
        return self.verdict is (Verdict.GOOD if self.doubts else Verdict.BAD)

    def __str__(self) -> str:
        if self.verdict is None:
            return f"refused: {self.case}\n    {self.refusal}"
        scores = [f"{criterion.name} {score:.2f}" for criterion, score in self.scores.items()]
        lines = [
            f"{self.verdict.value}, {'doubted' if self.doubts else 'no doubt'}: {self.case}",
            *(f"fault: {fault}" for fault in faults_in(self.scores)),
            *(f"doubt: {doubt}" for doubt in self.doubts),
            f"scores: {'; '.join(scores)}",
        ]
        return "\n    ".join(lines)


def figures_of(outcomes: Sequence[Outcome]) -> Iterator[Figure]:
    """Yield the shares of misses, what they leave out, and each tool's error with its defaults."""
    doubted = {
        verdict: [bool(outcome.doubts) for outcome in outcomes if outcome.verdict is verdict]
        for verdict in Verdict
    }
    undoubted = [not is_doubted for is_doubted in doubted[Verdict.BAD]]
    under_the_most = np.nextafter(MOST_MISSED, 0)
    yield _share("bad results without a doubt", undoubted, under_the_most)
    yield _share("good results with a doubt", doubted[Verdict.GOOD], under_the_most)
    yield _share("results between the two with a doubt", doubted[Verdict.BETWEEN])
    yield _share("runs that were refused", [outcome.verdict is None for outcome in outcomes])

    ratios: dict[str, list[float]] = {}
    for outcome in outcomes:
        if outcome.case.choice == DEFAULTS and OVER_PLAIN in outcome.scores:
            ratios.setdefault(outcome.case.tool, []).append(outcome.scores[OVER_PLAIN])
    for tool, of_tool in ratios.items():
        name = f"{tool}, the defaults' error over the plain method's"
        spread = f"geometric mean of {len(of_tool)}, at worst {max(of_tool):.2f}"
        yield Figure(f"{name} ({spread})", float(np.exp(np.log(of_tool).mean())))


def _share(name: str, marks: Sequence[bool], at_most: float = math.inf) -> Figure:
    share = sum(marks) / max(len(marks), 1)
    return Figure(f"{name}, {sum(marks)} of {len(marks)}", share, at_most=at_most)
