"""Realizations that differ in their transform and variogram too, as far as the samples allow."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...kriging.search.options import Search
from ...kriging.variable import Variable
from ...running.progress import Progress, part, step
from ...settings import AUTOMATIC_TRANSFORM, TRANSFORMS
from ...values.bounds import Bounds
from ...values.samples import Samples
from ...values.transforms import FEWEST_VALUES_FOR_A_POWER
from ...variogram.model import Variogram
from ...variogram.options import FitOptions
from ..ensemble import realizations
from ..lattice import Lattice
from .field import GaussianSimulation, LatticeDrift
from .fitting import RandomField
from .posterior import VariogramPosterior
from .transform_choice import declustering_weights, transform_probabilities

# So many models are drawn, and the realizations are shared among them. Each takes time to prepare.
DRAWN_MODELS = 25
# A transform that is less probable than this is dropped.
LEAST_PROBABILITY = 0.05


class Member(NamedTuple):
    """The field under one transform, with the probability of that."""

    transform: str
    probability: float
    field: RandomField
    posterior: VariogramPosterior


class DrawnModel(NamedTuple):
    """One of a member's variograms, and how many realizations it gets."""

    member: Member
    variogram: Variogram
    realizations: int


@dataclass(frozen=True)
class PlausibleFields:
    """The random fields that may have given the samples."""

    members: list[Member]
    """The most probable comes first."""

    @classmethod
    def fit(
        cls,
        samples: Samples,
        model: Variogram | FitOptions,
        transform: str,
        mean: float | None,
        bounds: Bounds,
        progress: Progress,
    ) -> PlausibleFields:
        """Fit the field under the named transform, or under each that may suit if automatic."""
        weights = declustering_weights(samples.points)
        names = _transforms_to_try(transform, samples, model, mean, bounds)
        fields = []
        for number, name in enumerate(names):
            variable = Variable.of(samples, name, mean, bounds, weights)
            fit_progress = step(part(progress, 0, 0.7), number, len(names))
            fields.append(RandomField.fit(variable, model, mean is not None, fit_progress))

        probabilities = np.ones(1)
        if len(names) > 1:
            validations = [field.validation for field in fields if field.validation]
            is_empirical = [name == "normal score" for name in names]
            probabilities = transform_probabilities(samples, weights, validations, is_empirical)
            probabilities[probabilities < LEAST_PROBABILITY] = 0
            probabilities /= probabilities.sum()

        any_family = model == FitOptions()
        kept = np.argsort(-probabilities, kind="stable")[: np.count_nonzero(probabilities)]
        members = []
        for number, index in enumerate(kept):
            field = fields[index]
            list_progress = step(part(progress, 0.7, 1), number, len(kept))
            posterior = VariogramPosterior.of(field, any_family, list_progress)
            members.append(Member(names[index], float(probabilities[index]), field, posterior))
        return cls(members)

    @property
    def likeliest(self) -> RandomField:
        """The field as it is fitted under the most probable transform."""
        return self.members[0].field

    def drawn_models(self, count: int) -> list[DrawnModel]:
        """Share so many realizations among models, which are taken evenly by their probability."""
        listed = [
            (member, variogram)
            for member in self.members
            for variogram in member.posterior.variograms
        ]
        shares = [member.probability * member.posterior.probabilities for member in self.members]
        model_count = min(DRAWN_MODELS, count)
        levels = (np.arange(model_count) + 0.5) / model_count
        drawn = np.searchsorted(np.cumsum(np.concatenate(shares)), levels)
        indices, counts = np.unique(np.resize(drawn, count), return_counts=True)
        models = [listed[index] for index in indices]
        return [
            DrawnModel(member, variogram, own_count)
            for (member, variogram), own_count in zip(models, counts.tolist())
        ]

    def realizations(
        self,
        lattice: Lattice,
        count: int,
        seed: int,
        progress: Progress,
        *,
        drift: LatticeDrift | None = None,
        method: str = "automatic",
        search: Search | None = None,
    ) -> Generator[np.ndarray, None, None]:
        """Yield so many maps, model by model."""
        first = 0
        for member, variogram, own_count in self.drawn_models(count):
            own_progress = part(progress, first / count, (first + own_count) / count)
            field = member.field
            simulation = GaussianSimulation(
                lattice,
                variogram,
                field.mean_under(variogram),
                transform=field.transform,
                tail=field.tail,
                method=method,
                search=search,
                limits=field.limits,
                drift=drift,
                sill_freedom=member.posterior.sill_freedom,
                progress=part(own_progress, 0, 0.2),
            )
            maps = realizations(simulation, own_count, seed, part(own_progress, 0.2, 1), first)
            with closing(maps):
                yield from maps
            first += own_count


def _transforms_to_try(
    transform: str,
    samples: Samples,
    model: Variogram | FitOptions,
    mean: float | None,
    bounds: Bounds,
) -> list[str]:
    """Return the transforms that are left open. A given number describes the values as they are."""
    if transform != AUTOMATIC_TRANSFORM:
        return [transform]
    values = samples.values.clip(*bounds)
    is_given = mean is not None or not isinstance(model, FitOptions) or model.holds_sill
    if is_given or len(np.unique(values)) < FEWEST_VALUES_FOR_A_POWER:
        return ["none"]
    return [name for name in TRANSFORMS if name != "log" or values.min() > 0]
