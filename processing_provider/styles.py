"""The look of outputs when QGIS loads them. Reports use the same colours."""

from __future__ import annotations

import colorsys
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable, Union

import numpy as np
from qgis.core import (
    QgsDataProvider,
    QgsFeatureRenderer,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsPalettedRasterRenderer,
    QgsProperty,
    QgsRasterDataProvider,
    QgsRasterRenderer,
    QgsRectangle,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
)
from qgis.PyQt.QtGui import QColor

from ..geostat_qgis.values.legend import Legend

# A ramp spans these shares of the cells, so that a few extremes do not wash out the rest.
STRETCH = (0.005, 0.995)
# Derivatives have longer tails.
CENTRED_STRETCH = (0.02, 0.98)
# Cells are skewed if their median lies farther than this share of the span from its middle.
SKEW = 0.2
# This share of the even spacing keeps the colours apart where many cells are equal.
EVEN_SHARE = 0.05
# QGIS takes a raster's quantiles from about so many of its cells.
SAMPLED_CELLS = 250_000
# Okabe and Ito's colours, which stay apart with colour blindness.
CLASS_COLORS = (
    "#e69f00",
    "#56b4e9",
    "#009e73",
    "#f0e442",
    "#0072b2",
    "#d55e00",
    "#cc79a7",
    "#555555",
)
# Steps of the golden ratio around the colour wheel keep any number of hues apart.
HUE_STEP = 0.618
# This stands for infinity at the open ends of the first and the last class of dots.
OPEN_END = 1e300


@dataclass(frozen=True)
class Ramp:
    """Colours that blend into each other from the low values of a raster to the high ones."""

    colors: Sequence[str]
    span: tuple[float, float] | None = None
    """The values at the ramp's ends, or None for the span of the cells."""
    centred: bool = False
    """Whether the cells' span is widened to have zero in its middle."""
    equalised: bool = False
    """Whether each colour always covers the same area. Else that is so only for skewed cells."""
    shaded: bool = False
    """Whether the project gets a shaded relief above the colours."""

    def positions(self, quantile: Callable[[float], float], low: float, high: float) -> list[float]:
        """Return each colour's place between the ends, 0 to 1, for cells with these quantiles."""
        even = np.linspace(0, 1, len(self.colors))
        if self.span or self.centred or not high > low:
            return list(even)

        def place_of(share: float) -> float:
            return float(np.clip((quantile(share) - low) / (high - low), 0, 1))

        inner = [place_of(share) for share in even[1:-1]]
        median = place_of(0.5)
        is_known = np.isfinite([*inner, median]).all()
        is_skewed = abs(median - 0.5) > SKEW
        if not (is_known and (self.equalised or is_skewed)):
            return list(even)

        by_area = np.array([0, *inner, 1])
        return list((1 - EVEN_SHARE) * by_area + EVEN_SHARE * even)

    def span_of(self, cells: np.ndarray) -> tuple[float, float]:
        """Return the values at the ramp's ends when it shows these cells."""
        if self.span:
            return self.span
        low, high = typical_span(cells, self._stretch)
        return self._centre(low, high)

    def spanning(self, cells: np.ndarray) -> Ramp:
        """Return the ramp with the span of these cells, so that several maps can share it."""
        return Ramp(self.colors, typical_span(cells))

    def renderer(self, provider: QgsRasterDataProvider, band: int) -> QgsRasterRenderer:
        """Return QGIS's renderer, fitted to the cells of a band, which is counted from 1."""

        def quantile(share: float) -> float:
            lower, _ = _quantiles(provider, band, (share, 1))
            return lower

        low, high = self._span_of_band(provider, band)
        places = self.positions(quantile, low, high)
        first, *inner, last = map(QColor, self.colors)
        stops = [QgsGradientStop(float(place), color) for place, color in zip(places[1:], inner)]

        renderer = QgsSingleBandPseudoColorRenderer(provider, band)
        renderer.setClassificationMin(low)
        renderer.setClassificationMax(high)
        renderer.createShader(QgsGradientColorRamp(first, last, False, stops))
        return renderer

    @property
    def _stretch(self) -> tuple[float, float]:
        return CENTRED_STRETCH if self.centred else STRETCH

    def _span_of_band(self, provider: QgsRasterDataProvider, band: int) -> tuple[float, float]:
        if self.span:
            return self.span
        low, high = _quantiles(provider, band, self._stretch)
        low, high = _round_span(low, high)
        return self._centre(low, high)

    def _centre(self, low: float, high: float) -> tuple[float, float]:
        if not self.centred:
            return low, high
        reach = max(-low, high)
        if reach == 0:
            reach = 1
        return -reach, reach


@dataclass(frozen=True)
class Palette:
    """Each class's own colour, or one by its place in the ascending order."""

    legend: Legend

    @property
    def colors(self) -> list[str]:
        """Return a colour such as "#e69f00" for each class of the legend."""
        if self.legend.colors:
            return list(self.legend.colors)
        colors = list(CLASS_COLORS[: len(self.legend)])
        missing = len(self.legend) - len(colors)
        return colors + [_further_color(number) for number in range(missing)]

    def renderer(self, provider: QgsRasterDataProvider, band: int) -> QgsRasterRenderer:
        """Return QGIS's renderer for a band of codes, which is counted from 1."""
        classes = [
            QgsPalettedRasterRenderer.Class(code, QColor(color), name)
            for code, color, name in zip(self.legend.codes, self.colors, self.legend.names)
        ]
        return QgsPalettedRasterRenderer(provider, band, classes)


@dataclass(frozen=True)
class Strokes:
    """Dark lines whose width grows with a field, up to its value 1."""

    field: str

    def renderer(self, provider: QgsDataProvider, band: int) -> QgsFeatureRenderer:
        """Return QGIS's renderer. The arguments serve only the styles of rasters."""
        symbol = QgsLineSymbol.createSimple(
            {"color": "#111111", "capstyle": "round", "joinstyle": "round"}
        )
        millimetres = f'0.15 + 0.55 * min("{self.field}", 1)'
        symbol.setDataDefinedWidth(QgsProperty.fromExpression(millimetres))
        return QgsSingleSymbolRenderer(symbol)


@dataclass(frozen=True)
class Dots:
    """Points coloured by a field, in classes between these edges."""

    field: str
    edges: Sequence[float]
    colors: Sequence[str]

    def renderer(self, provider: QgsDataProvider, band: int) -> QgsFeatureRenderer:
        """Return QGIS's renderer, with edges of two digits. The arguments serve only rasters."""
        edges = [float(f"{edge:.2g}") for edge in self.edges]
        lows = [-OPEN_END, *edges]
        highs = [*edges, OPEN_END]
        between = [f"{low:g} to {high:g}" for low, high in zip(edges, edges[1:])]
        labels = [f"below {edges[0]:g}", *between, f"above {edges[-1]:g}"]
        color_places = np.linspace(0, len(self.colors) - 1, len(labels))

        ranges = []
        for low, high, place, label in zip(lows, highs, color_places, labels):
            symbol = QgsMarkerSymbol.createSimple(
                {"color": self.colors[round(place)], "outline_color": "#222222", "size": "2.4"}
            )
            ranges.append(QgsRendererRange(low, high, symbol, f"{self.field} {label}"))
        return QgsGraduatedSymbolRenderer(self.field, ranges)


Style = Union[Ramp, Palette]

# Stops from viridis and magma (van der Walt and Smith, CC0): even in lightness, and legible with
# colour blindness.
VALUE_RAMP = Ramp(("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725"))
UNCERTAINTY_RAMP = Ramp(("#fcfdbf", "#fc8961", "#b73779", "#51127c"))
PROBABILITY_RAMP = Ramp(VALUE_RAMP.colors, (0, 1))
ENTROPY_RAMP = Ramp(UNCERTAINTY_RAMP.colors, (0, 1))
DEPTH_RAMP = Ramp(VALUE_RAMP.colors[::-1])
SIGNED_RAMP = Ramp(("#123c78", "#6aa5cf", "#f7f7f4", "#e8906c", "#8c1422"), centred=True)
# The hues that geophysicists know, from blue through green, yellow and red to magenta.
FIELD_RAMP = Ramp(
    (
        "#2a2fb8",
        "#1f78e0",
        "#25c0d8",
        "#35c46a",
        "#a5d83a",
        "#f7e032",
        "#f7a12a",
        "#ee4b2b",
        "#e23a9a",
        "#f59be6",
    ),
    equalised=True,
    shaded=True,
)


@dataclass(frozen=True)
class Look:
    """The name and the style that an output gets in the project."""

    name: str
    style: Style | Strokes | Dots | None = None
    band: int = 0
    """The one that is shown, counted from 0."""
    others: Sequence[Look] = ()
    """Further layers of the same file, such as one for each further field."""

    def apply(self, layer: QgsMapLayer) -> None:
        """Give the layer the style, if there is one. Its name is set before it is loaded."""
        if self.style:
            layer.setRenderer(self.style.renderer(layer.dataProvider(), self.band + 1))
            layer.triggerRepaint()


def typical_span(cells: np.ndarray, stretch: tuple[float, float] = STRETCH) -> tuple[float, float]:
    """Return these two quantiles of the finite cells, or 0 and 1 if there are none."""
    finite = cells[np.isfinite(cells)]
    if not len(finite):
        return 0, 1
    low, high = np.quantile(finite, stretch)
    return low, high


def _further_color(number: int) -> str:
    """Return a colour beyond `CLASS_COLORS`, unlike the last in hue, saturation and brightness."""
    hue = HUE_STEP * number % 1
    saturation = 0.35 + 0.2 * (number % 3)
    brightness = 0.9 - 0.25 * (number % 2)
    red, green, blue = colorsys.hsv_to_rgb(hue, saturation, brightness)
    return QColor.fromRgbF(red, green, blue).name()


def _quantiles(
    provider: QgsRasterDataProvider, band: int, shares: tuple[float, float]
) -> tuple[float, float]:
    low, high = provider.cumulativeCut(band, *shares, QgsRectangle(), SAMPLED_CELLS)
    return low, high


def _round_span(low: float, high: float) -> tuple[float, float]:
    """Return ends that read well in a legend, and differ even for a constant map."""
    if not math.isfinite(low):
        low = 0.0
    if high > low:
        span = high - low
    elif low != 0:
        span = abs(low)
    else:
        span = 1
    digits = 1 - math.floor(math.log10(span))
    return round(low, digits), round(low + span, digits)
