"""Plain reasons not to trust realizations, each with its remedy."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..audit.probabilities import Forecasts, check_class_probabilities, check_skill
from ..kriging.diagnostics import FEW_CASES
from ..kriging.indicators import IndicatorValidation
from ..text import listed
from ..values.findings import Remedies, doubts_among
from ..values.legend import Legend
from ..variogram.fits.fitting import FEW_POINTS
from .lattice import Lattice
from .markov.bed_simulation import BedSimulation
from .markov.chain import MarkovChain
from .markov.soft import SoftData
from .markov.stratigraphy import Stratigraphy
from .settings import COUPLED, PUBLISHED

# Fewer realizations give probabilities in steps of more than 0.05.
FEW_REALIZATIONS = 20
# Soft data must raise the samples' log-likelihood by so much, which noise does about once in fifty
# times. But that is held between these shares of what there is to gain: few or clustered samples
# cannot show so much, and among many it is of no use.
LEAST_SOFT_GAIN = 3.0
SOFT_GAIN_SHARES = (0.02, 0.1)


def doubts_about_classes(counts: np.ndarray | None, legend: Legend) -> Iterator[str]:
    """Name too few classes or samples. `counts` is None if the model does not come from samples."""
    if len(legend) == 1:
        yield (
            f"There is only the class '{legend.names[0]}', so it fills every map. Check the input."
        )
        return
    if counts is None:
        return

    if counts.sum() < FEW_POINTS:
        yield (
            f"There are only {counts.sum()} points, so take patch sizes and probabilities as "
            "rough guesses."
        )
    rare = [name for name, count in zip(legend.names, counts) if count < FEW_CASES]
    if rare:
        yield (
            f"Fewer than {FEW_CASES} points have the class {listed(rare)}, so its proportion and "
            "the size of its patches are hardly known. Sample more, or merge it with a similar "
            "class."
        )


def doubts_about_validation(validation: IndicatorValidation) -> Iterator[str]:
    """Name what the audit would find in the cross-validation, for a model that no run audits."""
    left_out = Forecasts(
        validation.observed, validation.probability, is_refitted=validation.is_refitted
    )
    remedies = Remedies()
    yield from doubts_among(check_skill(left_out, None, remedies.no_skill))
    yield from doubts_among(check_class_probabilities(left_out, None, remedies.uncertainty))


def remedies_for_chain(method: str, *, is_learnt: bool) -> Remedies:
    """Return remedies that blame what the user chose before they blame the samples."""
    if not is_learnt:
        remedy = "Let the transitions be learnt from the points, in place of the given ones."
    elif method == COUPLED:
        remedy = "The coupled chain looks only along rows and columns. Try the default METHOD."
    elif method == PUBLISHED:
        remedy = "Try the default METHOD, which allows for samples that disagree."
        return Remedies(uncertainty=remedy, worse_than_plain=remedy)
    else:
        other_tool = "Try 'Indicator kriging', which gives each class a variogram of its own."
        return Remedies(uncertainty=other_tool, worse_than_plain=other_tool)
    return Remedies(remedy, remedy, remedy, remedy)


def doubts_about_cells(chain: MarkovChain, edges: np.ndarray) -> Iterator[str]:
    """Warn if the cells are too large to show the chain's patches."""
    crossings = edges * chain.boundary_rates[: edges.shape[1]]
    most_crossed = np.linalg.norm(crossings, axis=1).max()
    if most_crossed > 1:
        yield (
            f"The model has {most_crossed:.2g} boundaries in the length of one cell, so the "
            "realizations look like noise. Choose smaller cells, or check the transitions and "
            "their length unit."
        )


def doubts_about_soft_data(soft: SoftData) -> Iterator[str]:
    """Warn if the samples are predicted hardly better with the soft data than without."""
    misfit, gain, rival = soft.evidence
    least_share, most_share = SOFT_GAIN_SHARES
    if gain >= np.clip(LEAST_SOFT_GAIN, least_share * misfit, most_share * misfit):
        return
    if soft.units:
        check = "that their units are large enough to hold several points each"
    else:
        check = "that their bands are in the classes' order"
    yield (
        f"The soft data, diluted by {soft.doubt:.0%}, predict the points little or no better than "
        f"{rival} alone, so any pattern that they add may be chance. Check that they lie in the "
        f"right place, and {check}. Or leave them out."
    )


def doubts_about_covariate_gain(soft: SoftData) -> Iterator[str]:
    """Warn if the samples are predicted hardly better with the covariates' forest than without."""
    misfit, gain, rival = soft.evidence
    _, most_share = SOFT_GAIN_SHARES
    if gain <= min(LEAST_SOFT_GAIN, most_share * misfit):
        yield (
            f"The covariates predict the points little or no better than {rival} alone, so any "
            "pattern that they add may be chance. Check that they lie in the right place, or "
            "leave them out."
        )


def doubts_about_count(count: int) -> Iterator[str]:
    """Warn if the realizations are too few for their probabilities and spreads to mean much."""
    if count == 1:
        yield (
            "One realization shows no uncertainty: all probabilities are 0 or 1, and all spreads "
            "0. Make 30 or more."
        )
    elif count < FEW_REALIZATIONS:
        yield (
            f"With {count} realizations, probabilities and spreads are coarse, and too sure. "
            "Make 30 or more."
        )


def doubts_about_lattice(lattice: Lattice, samples: int) -> Iterator[str]:
    """Warn if all of so many samples lie outside the map."""
    if samples and lattice.outside == samples:
        yield "No point lies inside the map. Check the extent, the mask and the CRS."


def doubts_about_beds(
    simulation: BedSimulation, model: Stratigraphy, edges: np.ndarray
) -> Iterator[str]:
    """Warn if the volume misses the holes, or its cells are too large to show their beds."""
    if not simulation.inside:
        yield (
            "No sample lies inside the volume. Check the extent, the mask, the CRS, and TOP and "
            "BASE."
        )
    # A step in plan also leads across beds that dip.
    yield from doubts_about_cells(model.chain, edges @ model.space.dip.rotation[:2])
