"""The look of outputs when QGIS loads them. Reports use the same colours."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable, Union

import numpy as np
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsDataProvider,
    QgsFeatureRenderer,
    QgsFillSymbol,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsPalettedRasterRenderer,
    QgsProperty,
    QgsRasterDataProvider,
    QgsRasterLayer,
    QgsRasterRenderer,
    QgsRasterShader,
    QgsRendererCategory,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
)
from qgis.PyQt.QtGui import QColor

from ..geostat_qgis.values.breaks import (
    breaks_by_area,
    centred_breaks,
    round_breaks,
    with_threshold,
)
from ..geostat_qgis.values.legend import Legend
from ..geostat_qgis.values.timeline import Timeline
from .class_colors import colors_of
from .time_styles import time_bands

# With a threshold, the classes below it are cold and those above it warm.
BELOW_COLORS = ("#27447f", "#4f8fc0", "#c4e3ec")
ABOVE_COLORS = ("#fdc470", "#ee7a3b", "#a51c25")
# The custom properties in which a raster keeps its threshold and its own bands, from 1, for when it
# is stepped through.
THRESHOLD_MARK = "geostat/threshold"
OWN_BANDS_MARK = "geostat/own_bands"
# A raster that is fitted only in QGIS is probed at so many places each way, in so many bands.
PROBED_SIDE = 100
MOST_PROBED_BANDS = 24
# This stands for infinity at the open ends of the first and the last class of dots.
OPEN_END = 1e300


@dataclass(frozen=True)
class Ramp:
    """Colours from the low values of a raster to the high ones, in classes at round breaks."""

    colors: Sequence[str]
    breaks: Sequence[float] = ()
    """The values between the classes, ascending. Without any, they are fitted to the cells."""
    find_breaks: Callable[[np.ndarray], list[float]] = round_breaks
    blended: bool = False
    """Whether the breaks have the colours, which blend into each other, and not the classes."""
    shaded: bool = False
    """Whether the project gets a shaded relief above the colours."""
    threshold: float | None = None
    """A limit, which becomes a break at which the colours turn from cold to warm."""

    def about(self, threshold: float | None) -> Ramp:
        """Return the ramp for a map that is held against this limit, if there is one."""
        breaks = self.breaks
        if breaks and threshold is not None and threshold not in breaks:
            breaks = with_threshold(breaks, threshold)
        return replace(self, breaks=breaks, threshold=threshold)

    def spanning(self, cells: np.ndarray) -> Ramp:
        """Return the ramp with breaks for these cells, unless it has some. Maps can share it."""
        if self.breaks:
            return self
        return replace(self, breaks=self.find_breaks(cells)).about(self.threshold)

    def probing(self, provider: QgsRasterDataProvider, bands: Sequence[int]) -> Ramp:
        """Return the ramp with breaks for these bands of a layer, from 1, unless it has some."""
        if self.breaks:
            return self
        probed = bands[:: math.ceil(len(bands) / MOST_PROBED_BANDS)]
        return self.spanning(np.concatenate([_probe(provider, band) for band in probed]))

    @property
    def shades(self) -> list[str]:
        """The colour of each class, or of each break if they are blended."""
        if self.blended:
            return spread_colors(self.colors, len(self.breaks))
        count = len(self.breaks) + 1
        if self.threshold is None:
            return spread_colors(self.colors, count)
        below_count = sum(level <= self.threshold for level in self.breaks)
        # A single class on either side takes the colour that is nearest to the threshold.
        below = spread_colors(BELOW_COLORS[::-1], below_count)[::-1]
        return below + spread_colors(ABOVE_COLORS, count - below_count)

    @property
    def labels(self) -> list[str]:
        """What a legend says beside each of the `shades`."""
        if self.blended:
            return [spell_level(level) for level in self.breaks]
        return class_labels(self.breaks, self.threshold)

    def renderer(self, provider: QgsRasterDataProvider, band: int) -> QgsRasterRenderer:
        """Return QGIS's renderer for a band, which is counted from 1."""
        ramp = self.probing(provider, [band])
        low = ramp.breaks[0]
        high = ramp.breaks[-1]
        shader = QgsRasterShader(low, high)
        shader.setRasterShaderFunction(ramp._shading(low, high))
        renderer = QgsSingleBandPseudoColorRenderer(provider, band, shader)
        renderer.setClassificationMin(low)
        renderer.setClassificationMax(high)
        return renderer

    def _shading(self, low: float, high: float) -> QgsColorRampShader:
        kinds = QgsColorRampShader.Type
        colors = [QColor(shade) for shade in self.shades]
        shading = QgsColorRampShader(
            low, high, _gradient(colors), kinds.Interpolated if self.blended else kinds.Discrete
        )
        items = map(QgsColorRampShader.ColorRampItem, [*self.breaks, math.inf], colors, self.labels)
        shading.setColorRampItemList(list(items))
        # A continuous legend names only its two ends.
        legend = QgsColorRampLegendNodeSettings()
        legend.setUseContinuousLegend(False)
        shading.setLegendSettings(legend)
        return shading


@dataclass(frozen=True)
class Palette:
    """Each class's own colour, or one that follows from its name."""

    legend: Legend

    @property
    def colors(self) -> list[str]:
        """Return a colour such as "#e69f00" for each class of the legend."""
        if self.legend.colors:
            return list(self.legend.colors)
        return colors_of(self.legend.names)

    def renderer(self, provider: QgsRasterDataProvider, band: int) -> QgsRasterRenderer:
        """Return QGIS's renderer for a band of codes, which is counted from 1."""
        classes = [
            QgsPalettedRasterRenderer.Class(code, QColor(color), name)
            for code, color, name in zip(self.legend.codes, self.colors, self.legend.names)
        ]
        return QgsPalettedRasterRenderer(provider, band, classes)


@dataclass(frozen=True)
class ClassFills:
    """Polygons coloured by a field that holds the codes of a palette's classes."""

    field: str
    palette: Palette

    def renderer(self, provider: QgsDataProvider, band: int) -> QgsFeatureRenderer:
        """Return QGIS's renderer. The arguments serve only the styles of rasters."""
        symbols = [
            QgsFillSymbol.createSimple({"color": color, "outline_color": "#222222"})
            for color in self.palette.colors
        ]
        legend = self.palette.legend
        categories = map(QgsRendererCategory, legend.codes, symbols, legend.names)
        return QgsCategorizedSymbolRenderer(self.field, list(categories))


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
        labels = class_labels(edges)
        color_places = np.linspace(0, len(self.colors) - 1, len(labels))

        ranges = []
        for low, high, place, label in zip(lows, highs, color_places, labels):
            symbol = QgsMarkerSymbol.createSimple(
                {"color": self.colors[round(place)], "outline_color": "#222222", "size": "2.4"}
            )
            ranges.append(QgsRendererRange(low, high, symbol, f"{self.field} {label}"))
        return QgsGraduatedSymbolRenderer(self.field, ranges)


@dataclass(frozen=True)
class Fills:
    """Polygons coloured by a field, in the classes of a ramp that has its breaks."""

    field: str
    ramp: Ramp

    def renderer(self, provider: QgsDataProvider, band: int) -> QgsFeatureRenderer:
        """Return QGIS's renderer. The arguments serve only the styles of rasters."""
        lows = [-OPEN_END, *self.ramp.breaks]
        highs = [*self.ramp.breaks, OPEN_END]
        symbols = [
            QgsFillSymbol.createSimple({"color": shade, "outline_color": "#222222"})
            for shade in self.ramp.shades
        ]
        ranges = map(QgsRendererRange, lows, highs, symbols, self.ramp.labels)
        return QgsGraduatedSymbolRenderer(self.field, list(ranges))


Style = Union[Ramp, Palette]

# Stops from viridis and magma (van der Walt and Smith, CC0): even in lightness, and legible with
# colour blindness.
VALUE_RAMP = Ramp(("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725"))
UNCERTAINTY_RAMP = Ramp(("#fcfdbf", "#fc8961", "#b73779", "#51127c"))
TENTHS = tuple(tenth / 10 for tenth in range(1, 10))
PROBABILITY_RAMP = Ramp(VALUE_RAMP.colors, TENTHS)
ENTROPY_RAMP = Ramp(UNCERTAINTY_RAMP.colors, TENTHS)
DEPTH_RAMP = Ramp(VALUE_RAMP.colors[::-1])
# Magnetic maps are read by their faint shapes, which classes would hide.
SIGNED_RAMP = Ramp(
    ("#123c78", "#6aa5cf", "#f7f7f4", "#e8906c", "#8c1422"),
    find_breaks=centred_breaks,
    blended=True,
)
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
    find_breaks=breaks_by_area,
    blended=True,
    shaded=True,
)


@dataclass(frozen=True)
class Look:
    """The name and the style that an output gets in the project."""

    name: str
    style: Style | Strokes | Dots | Fills | ClassFills | None = None
    band: int = 0
    """The one that is shown, counted from 0."""
    own_bands: Sequence[int] = ()
    """Those that its colours were fitted to, if that is not all."""
    others: Sequence[Look] = ()
    """Further layers of the same file, such as one for each further field."""
    times: Timeline | None = None
    """Those of the bands, if they have any."""

    def apply(self, layer: QgsMapLayer) -> None:
        """Give the layer the style, if there is one. Its name is set before it is loaded."""
        if self.style:
            layer.setRenderer(self.style.renderer(layer.dataProvider(), self.band + 1))
            layer.triggerRepaint()
        if isinstance(layer, QgsRasterLayer):
            time_bands(layer, self.times, self.band + 1)
        if isinstance(self.style, Ramp):
            threshold = self.style.threshold
            layer.setCustomProperty(THRESHOLD_MARK, "" if threshold is None else str(threshold))
            layer.setCustomProperty(
                OWN_BANDS_MARK, " ".join(str(band + 1) for band in self.own_bands)
            )


def spell_level(level: float) -> str:
    """Return a break or a contour's level with all its digits, and no more."""
    return f"{level:.15g}"


def class_labels(breaks: Sequence[float], threshold: float | None = None) -> list[str]:
    """Return the words for the classes that these breaks part, of which the outer two are open."""
    highs = [spell_level(level) for level in breaks]
    lows = [
        f"{text} (threshold)" if level == threshold else text for level, text in zip(breaks, highs)
    ]
    between = [f"{low} to {high}" for low, high in zip(lows, highs[1:])]
    return [f"up to {highs[0]}", *between, f"above {lows[-1]}"]


def _gradient(colors: Sequence[QColor]) -> QgsGradientColorRamp:
    """Return QGIS's ramp through two or more colours, evenly spaced."""
    first, *inner, last = colors
    places = np.linspace(0, 1, len(colors))[1:].tolist()
    return QgsGradientColorRamp(first, last, False, list(map(QgsGradientStop, places, inner)))


def spread_colors(colors: Sequence[str], count: int) -> list[str]:
    """Return so many colours at even steps from the first of these to the last."""
    gradient = _gradient([QColor(color) for color in colors])
    return [gradient.color(place).name() for place in np.linspace(0, 1, count).tolist()]


def _probe(provider: QgsRasterDataProvider, band: int) -> np.ndarray:
    """Return the values of a band at places all over it."""
    block = provider.block(band, provider.extent(), PROBED_SIDE, PROBED_SIDE)
    cells = range(PROBED_SIDE**2)
    return np.array([block.value(cell) for cell in cells if not block.isNoData(cell)])
