"""What a check of a result answers: a doubt, or else the figures that speak for the result."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Callable, NamedTuple

from ..like_messages import with_examples

# A finding lists so many samples, and its text names the first few.
MOST_LISTED = 50
MOST_NAMED = 3
GIVEN_REMEDY = "Let the variogram be fitted, in place of the given one."
UNEVEN_REMEDY = (
    "Look for outliers, or for parts of the area that differ and are better mapped apart."
)


class Source(NamedTuple):
    """Where a user finds a sample: such as "row 17", and its coordinates as they were given."""

    name: str
    coordinates: str

    @classmethod
    def at(cls, name: str, point: Iterable[float]) -> Source:
        """Return the source at a point, whose coordinates keep all digits that are likely typed."""
        return cls(name, ", ".join(f"{coordinate:.12g}" for coordinate in point))


Locate = Callable[[int], Source]
"""Gives the source of the sample with this number, among those that a check was given."""


class Suspect(NamedTuple):
    """A sample that a result contradicts."""

    source: Source
    measured: str
    mapped: str
    """What the result says in its place."""


@dataclass(frozen=True)
class Finding:
    """The answer of one check, in full sentences."""

    statement: str
    is_doubt: bool = False
    suspects: Sequence[Suspect] = ()
    """The samples that it is about, the worst first."""
    is_notable: bool = False
    """Whether a user must be told of it, though it is no doubt."""

    def __str__(self) -> str:
        examples = [
            f"{suspect.source.name} at ({suspect.source.coordinates}) has {suspect.measured}"
            for suspect in self.suspects[:MOST_NAMED]
        ]
        return with_examples(self.statement, examples)


@dataclass(frozen=True)
class Remedies:
    """What to do about each fault, in a sentence. Only the model knows what its user chose."""

    overshoot: str = "If the values cannot go so far, set MINIMUM and MAXIMUM."
    """For estimates far beyond the samples."""
    uncertainty: str = UNEVEN_REMEDY
    """For intervals or probabilities that the left-out samples do not bear out."""
    no_skill: str = "Sample more densely, or check the values and their coordinates."
    """For a map that is no better than the samples' average."""
    worse_than_plain: str = "Try the defaults, or another of the tools."
    """For a map that loses to the plain method."""

    @classmethod
    def for_variogram(cls, *, is_fitted: bool) -> Remedies:
        """Return the remedies of a model in which a user can choose little but the variogram."""
        return cls() if is_fitted else cls(GIVEN_REMEDY, GIVEN_REMEDY, GIVEN_REMEDY, GIVEN_REMEDY)


def doubt(statement: str, suspects: Sequence[Suspect] = ()) -> Finding:
    """Return a finding that speaks against the result."""
    return Finding(statement, True, suspects)


def doubts_among(findings: Iterable[Finding]) -> Iterator[str]:
    """Yield the text of each finding that is a doubt."""
    return (str(finding) for finding in findings if finding.is_doubt)
