"""The plain parameters of a direct sampling."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ...geostat_qgis.patterns.options import Options
from ...geostat_qgis.patterns.settings import DISTANCES, METHODS, USUAL_TOLERANCE
from ..parameters.declarations.declare import TYPES
from ..run import Run


@dataclass(frozen=True)
class ImageSettings:
    """How the training image is read, and laid on the map. None stands for what is not given."""

    value_type: str
    """One of `TYPES`."""
    band: int | None
    all_bands: bool
    bands_as_depth: bool
    rotation: float | None
    """In degrees, clockwise."""
    pixel_size: float | None
    """That of the map, at which training polygons are drawn."""


@dataclass(frozen=True)
class DepthSettings:
    """The layers of a map in three dimensions. None stands for what is not given."""

    layer_count: int | None
    top: float | None
    thickness: float | None
    layer_field: str | None
    """The points' field with the number of their layer."""
    value_field: str
    """The points' field with their values, which the volume remembers."""


@dataclass(frozen=True)
class SamplingSettings:
    """All plain parameters of a direct sampling. Those of the method are as in `Options`."""

    image: ImageSettings
    depth: DepthSettings
    neighbors: int | None
    threshold: float | None
    scan_fraction: float | None
    distance: str
    distance_power: float | None
    auxiliary_tolerance: float | None
    clean: bool
    method: str

    def options(self, proportions: Sequence[float]) -> Options:
        """Return the method's checked options, with the proportions of the image's classes."""
        tolerance = self.auxiliary_tolerance
        return Options(
            neighbors=self.neighbors,
            threshold=self.threshold,
            scan_fraction=self.scan_fraction,
            distance=self.distance,
            distance_power=self.distance_power if self.distance_power else 0.0,
            auxiliary_tolerance=USUAL_TOLERANCE if tolerance is None else tolerance,
            clean=self.clean,
            method=self.method,
            proportions=proportions,
        )


def read_settings(run: Run) -> SamplingSettings:
    """Read the plain parameters, but for PROPORTIONS, which depend on the image's classes."""
    arguments = run.arguments
    image = ImageSettings(
        value_type=arguments.choice("TYPE", TYPES),
        band=arguments.integer("BAND"),
        all_bands=arguments.flag("ALL_BANDS"),
        bands_as_depth=arguments.flag("BANDS_AS_DEPTH"),
        rotation=arguments.number("ROTATION"),
        pixel_size=arguments.number("PIXEL_SIZE"),
    )
    depth = DepthSettings(
        layer_count=arguments.integer("LAYERS"),
        top=arguments.number("TOP"),
        thickness=arguments.number("LAYER_THICKNESS"),
        layer_field=arguments.text("LAYER_FIELD") if arguments.is_set("LAYER_FIELD") else None,
        value_field=arguments.text("FIELD"),
    )
    return SamplingSettings(
        image=image,
        depth=depth,
        neighbors=arguments.integer("NEIGHBORS"),
        threshold=arguments.number("THRESHOLD"),
        scan_fraction=arguments.number("SCAN_FRACTION"),
        distance=arguments.choice("DISTANCE", DISTANCES),
        distance_power=arguments.number("DISTANCE_POWER"),
        auxiliary_tolerance=arguments.number("AUXILIARY_TOLERANCE"),
        clean=arguments.flag("CLEAN"),
        method=arguments.choice("METHOD", METHODS),
    )
