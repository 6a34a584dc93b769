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


@dataclass(frozen=True)
class Ramp:
    colors: Sequence[str]
    span: tuple[float, float] | None = None
    """The values at the ramp's ends, or None for the span of the cells."""
    centred: bool = False
    """Whether the cells' span is widened to have zero in its middle."""
    equalised: bool = False
    """Whether each colour always covers the same area. Otherwise that is so only for skewed cells."""
    shaded: bool = False
    """Whether the project gets a shaded relief above the colours."""

    def positions(self, quantile: Callable[[float], float], low: float, high: float) -> list[float]:
        """Return each colour's place between the ends, 0 to 1, for cells with this quantile function."""
        even = np.linspace(0, 1, len(self.colors))
        if self.span or self.centred or not high > low:
            return list(even)
        places = np.clip(
            [(quantile(share) - low) / (high - low) for share in (*even[1:-1], 0.5)], 0, 1
        )
        if not (np.isfinite(places).all() and (self.equalised or abs(places[-1] - 0.5) > SKEW)):
            return list(even)
        # A little of the even spacing keeps the colours apart where many cells are equal.
        return list(0.95 * np.array([0, *places[:-1], 1]) + 0.05 * even)

    def span_of(self, cells: np.ndarray) -> tuple[float, float]:
        return self.span or self._centre(*typical_span(cells, self._stretch))

    def spanning(self, cells: np.ndarray) -> Ramp:
        """Return the ramp with the span of these cells, so that several maps can share it."""
        return Ramp(self.colors, typical_span(cells))

    def renderer(self, provider: QgsRasterDataProvider, band: int) -> QgsRasterRenderer:
        first, *inner, last = map(QColor, self.colors)
        low, high = self.span or self._centre(*_round_span(*_cut(provider, band, self._stretch)))
        places = self.positions(lambda share: _cut(provider, band, (share, 1))[0], low, high)
        stops = [QgsGradientStop(float(place), color) for place, color in zip(places[1:], inner)]
        renderer = QgsSingleBandPseudoColorRenderer(provider, band)
        renderer.setClassificationMin(low)
        renderer.setClassificationMax(high)
        renderer.createShader(QgsGradientColorRamp(first, last, False, stops))
        return renderer

    @property
    def _stretch(self) -> tuple[float, float]:
        return CENTRED_STRETCH if self.centred else STRETCH

    def _centre(self, low: float, high: float) -> tuple[float, float]:
        reach = max(-low, high) or 1
        return (-reach, reach) if self.centred else (low, high)


@dataclass(frozen=True)
class Palette:
    """Each class's own colour, or one by its place in the ascending order."""

    legend: Legend

    @property
    def colors(self) -> list[str]:
        if self.legend.colors:
            return list(self.legend.colors)
        # Steps of the golden ratio around the colour wheel keep any number of hues apart.
        more = (
            colorsys.hsv_to_rgb(0.618 * n % 1, 0.35 + 0.2 * (n % 3), 0.9 - 0.25 * (n % 2))
            for n in range(len(self.legend))
        )
        return [*CLASS_COLORS, *(QColor.fromRgbF(*each).name() for each in more)][
            : len(self.legend)
        ]

    def renderer(self, provider: QgsRasterDataProvider, band: int) -> QgsRasterRenderer:
        entries = zip(self.legend.codes, map(QColor, self.colors), self.legend.names)
        return QgsPalettedRasterRenderer(
            provider, band, [QgsPalettedRasterRenderer.Class(*each) for each in entries]
        )


@dataclass(frozen=True)
class Strokes:
    """Dark lines whose width grows with a field, up to its value 1."""

    field: str

    def renderer(self, provider: QgsDataProvider, band: int) -> QgsFeatureRenderer:
        symbol = QgsLineSymbol.createSimple(
            {"color": "#111111", "capstyle": "round", "joinstyle": "round"}
        )
        symbol.setDataDefinedWidth(
            QgsProperty.fromExpression(f'0.15 + 0.55 * min("{self.field}", 1)')
        )
        return QgsSingleSymbolRenderer(symbol)


@dataclass(frozen=True)
class Dots:
    """Points coloured by a field, in classes between these edges."""

    field: str
    edges: Sequence[float]
    colors: Sequence[str]

    def renderer(self, provider: QgsDataProvider, band: int) -> QgsFeatureRenderer:
        ranges = []
        edges = [float(f"{each:.2g}") for each in self.edges]
        labels = [
            f"below {edges[0]:g}",
            *(f"{a:g} to {b:g}" for a, b in zip(edges, edges[1:])),
            f"above {edges[-1]:g}",
        ]
        colors = [
            self.colors[round(each)] for each in np.linspace(0, len(self.colors) - 1, len(labels))
        ]
        for low, high, color, label in zip([-1e300, *edges], [*edges, 1e300], colors, labels):
            symbol = QgsMarkerSymbol.createSimple(
                {"color": color, "outline_color": "#222222", "size": "2.4"}
            )
            ranges.append(QgsRendererRange(low, high, symbol, f"{self.field} {label}"))
        return QgsGraduatedSymbolRenderer(self.field, ranges)


Style = Union[Ramp, Palette]

# Stops from viridis and magma (van der Walt and Smith, CC0): even in lightness, and legible with colour blindness.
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
    name: str
    style: Style | Strokes | Dots | None = None
    band: int = 0
    """The one that is shown, counted from 0."""

    def apply(self, layer: QgsMapLayer) -> None:
        if self.style:
            layer.setRenderer(self.style.renderer(layer.dataProvider(), self.band + 1))
            layer.triggerRepaint()


def typical_span(cells: np.ndarray, stretch: tuple[float, float] = STRETCH) -> tuple[float, float]:
    finite = cells[np.isfinite(cells)]
    low, high = np.quantile(finite, stretch) if len(finite) else (0, 1)
    return low, high


def _cut(
    provider: QgsRasterDataProvider, band: int, shares: tuple[float, float]
) -> tuple[float, float]:
    low, high = provider.cumulativeCut(band, *shares, QgsRectangle(), 250_000)
    return low, high


def _round_span(low: float, high: float) -> tuple[float, float]:
    """Ends that read well in a legend, and differ even for a constant map."""
    low = low if math.isfinite(low) else 0.0
    span = high - low if high > low else abs(low) or 1
    digits = 1 - math.floor(math.log10(span))
    return round(low, digits), round(low + span, digits)
