"""The look of outputs when QGIS loads them. Reports use the same colours."""

from __future__ import annotations

import math
from collections.abc import Sequence

from qgis.core import (
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterLayer,
    QgsRectangle,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt.QtGui import QColor

from ..run import Run

# Stops from viridis and magma (van der Walt and Smith, CC0): even in lightness, and legible with colour blindness.
VALUE_RAMP = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")
UNCERTAINTY_RAMP = ("#fcfdbf", "#fc8961", "#b73779", "#51127c")
# The ramp spans these shares of the cells, so that a few extremes do not wash out the rest.
STRETCH = (0.005, 0.995)


class _RampStyle(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, colors: Sequence[str]) -> None:
        super().__init__()
        self._colors = [QColor(color) for color in colors]

    def postProcessLayer(
        self, layer: QgsRasterLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        first, *inner, last = self._colors
        stops = [QgsGradientStop(number / (len(inner) + 1), color) for number, color in enumerate(inner, 1)]
        low, high = _round_span(*layer.dataProvider().cumulativeCut(1, *STRETCH, QgsRectangle(), 250_000))
        renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1)
        renderer.setClassificationMin(low)
        renderer.setClassificationMax(high)
        renderer.createShader(QgsGradientColorRamp(first, last, False, stops))
        layer.setRenderer(renderer)
        layer.triggerRepaint()
        _waiting.remove(self)


def _round_span(low: float, high: float) -> tuple[float, float]:
    """Ends that read well in a legend, and differ even for a constant map."""
    low = low if math.isfinite(low) else 0.0
    span = high - low if high > low else abs(low) or 1
    digits = 1 - math.floor(math.log10(span))
    return round(low, digits), round(low + span, digits)


# A post-processor that Python does not hold loses its override.
_waiting: list[_RampStyle] = []


def style_on_loading(run: Run, name: str, title: str, ramp: Sequence[str]) -> None:
    context, path = run.arguments.context, run.destinations.results[name]
    # Merely asking for the details would have the layer loaded.
    if context.willLoadLayerOnCompletion(path):
        details = context.layerToLoadOnCompletionDetails(path)
        if details.name == run.arguments.algorithm.parameterDefinition(name).description():
            details.name = title
        _waiting.append(_RampStyle(ramp))
        details.setPostProcessor(_waiting[-1])
