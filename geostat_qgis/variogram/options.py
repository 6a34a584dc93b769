"""What a user says about a variogram before it is fitted."""

from __future__ import annotations

import reprlib
from dataclasses import dataclass, field

from ..errors import InputError, require_choice, require_number
from .empirical import Lags
from .families import (
    ASSUMED_FAMILY,
    AUTOMATIC,
    DEFAULT_SMOOTHNESS,
    FAMILIES,
    PURE_NUGGET,
    model_names,
)
from .model import Structure, Variogram, require_structure
from .settings import FIT_METHODS


@dataclass(frozen=True)
class FitOptions:
    """How to fit a variogram. Numbers that are given are held, and the rest is fitted.

    `model` is the name of a family, "automatic" or "pure nugget". The numbers are a `Structure`'s.
    """

    model: str = AUTOMATIC
    nugget: float | None = None
    partial_sill: float | None = None
    range: float | None = None
    minor_range: float | None = None
    azimuth: float | None = None
    smoothness: float | None = None
    method: str = "likelihood"
    anisotropy: bool = True
    """Whether the fit may make the range depend on the direction."""
    lags: Lags = field(default_factory=Lags)
    """Those through which a fit by least squares goes."""
    vertical_range: float | None = None

    def __post_init__(self) -> None:
        require_choice("variogram model", self.model, model_names())
        require_choice("fitting method", self.method, FIT_METHODS)
        require_number("nugget", self.nugget, at_least=0)
        if self.is_pure_nugget:
            return

        require_structure(
            partial_sill=self.partial_sill,
            range=self.range,
            minor_range=self.minor_range,
            azimuth=self.azimuth,
            smoothness=self.smoothness,
            vertical_range=self.vertical_range,
        )
        if self.minor_range and not self.anisotropy:
            raise InputError(
                "A minor range is given, but anisotropy is switched off. Drop one of the two."
            )

    @property
    def is_automatic(self) -> bool:
        """Whether the choice of the family is left to the fit."""
        return self.model == AUTOMATIC

    @property
    def is_pure_nugget(self) -> bool:
        """Whether the model will have no structure, by its name or by a partial sill of 0."""
        return self.model == PURE_NUGGET or self.partial_sill == 0

    @property
    def is_bounded(self) -> bool:
        """Whether the model will level off at a sill, as an automatic one always does."""
        return self.model not in FAMILIES or FAMILIES[self.model].is_bounded

    @property
    def uses_likelihood(self) -> bool:
        """Whether the numbers are fitted to the points themselves, and not to the lags."""
        return self.method == "likelihood"

    @property
    def holds_sill(self) -> bool:
        """Whether a number is given that ties the model to the values' unit."""
        return bool(self.partial_sill or self.nugget)

    @property
    def holds_range(self) -> bool:
        """Whether a number is given that ties the model to the map's unit."""
        return bool(self.range or self.minor_range)

    @property
    def holds_numbers(self) -> bool:
        """Whether any sill or range is given, even a nugget of 0."""
        numbers = (
            self.nugget,
            self.partial_sill,
            self.range,
            self.minor_range,
            self.vertical_range,
        )
        return any(number is not None for number in numbers)

    @property
    def is_open(self) -> bool:
        """Whether the samples alone decide how far, and how closely, near values agree."""
        return not (self.holds_numbers or self.is_pure_nugget)

    def given_model(self) -> Variogram | None:
        """Return the model if nothing is left to fit, and else None.

        It is of the assumed family, with no nugget, unless stated otherwise.
        """
        needed = [self.nugget] if self.is_pure_nugget else [self.range, self.partial_sill]
        if None in needed:
            return None
        return assume_variogram(self, 0)


def as_model(variogram: str | FitOptions | Variogram | None) -> FitOptions | Variogram:
    """Return what a public function's `variogram` stands for: options for a fit, or a model.

    None leaves everything to the fit, and a model's name leaves it the numbers.
    """
    if variogram is None:
        return FitOptions()
    if isinstance(variogram, str):
        return FitOptions(variogram)
    if isinstance(variogram, (FitOptions, Variogram)):
        return variogram
    raise InputError(
        f"The variogram {reprlib.repr(variogram)} cannot be used. Give FitOptions, a Variogram, "
        f"or one of these names: {', '.join(model_names())}."
    )


def assume_variogram(options: FitOptions, usual_range: float) -> Variogram:
    """Return a model without any fit: a sill that is not given is 1, and a range the usual one."""
    if options.is_pure_nugget:
        return Variogram(1.0 if options.nugget is None else options.nugget)
    structure = Structure(
        family=ASSUMED_FAMILY.name if options.is_automatic else options.model,
        partial_sill=options.partial_sill or 1.0,
        range=options.range or max(usual_range, options.minor_range or 0),
        minor_range=options.minor_range,
        azimuth=options.azimuth or 0.0,
        smoothness=options.smoothness or DEFAULT_SMOOTHNESS,
        vertical_range=options.vertical_range,
    )
    return Variogram(options.nugget or 0.0, (structure,))
