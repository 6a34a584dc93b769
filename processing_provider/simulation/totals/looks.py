"""The look of the zones in the project."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from qgis.core import (
    QgsExpression,
    QgsFillSymbol,
    QgsMapLayer,
    QgsPalLayerSettings,
    QgsSingleSymbolRenderer,
    QgsTextFormat,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtCore import QSizeF

from ...limit_styles import haloed_text
from ...styles import UNCERTAINTY_RAMP, VALUE_RAMP, Fills, Look, spell_level
from .question import Answer
from .zones import MOST_NAMED

# The largest figure on the map has so many digits.
DIGITS = 3


@dataclass(frozen=True)
class CaptionedLook(Look):
    """Outlines that leave the map below them visible, each with an expression as its label."""

    caption: str = ""

    def apply(self, layer: QgsMapLayer) -> None:
        """Give the layer its outlines and labels."""
        outline = {"style": "no", "outline_color": "#111111", "outline_width": "0.5"}
        layer.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(outline)))
        settings = QgsPalLayerSettings()
        settings.fieldName = self.caption
        settings.isExpression = True
        settings.placement = QgsPalLayerSettings.Placement.AroundPoint
        settings.centroidInside = True
        settings.multilineAlign = QgsPalLayerSettings.MultiLineAlign.MultiCenter
        settings.priority = 10
        settings.setFormat(_boxed_text())
        layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
        layer.setLabelsEnabled(True)
        layer.triggerRepaint()


def _boxed_text() -> QgsTextFormat:
    """Return text on a white box, which can be read over a hot spot and its samples."""
    text = haloed_text()
    box = text.background()
    box.setEnabled(True)
    box.setSize(QSizeF(1, 0.5))
    box.setOpacity(0.85)
    text.setBackground(box)
    return text


def look_of(answer: Answer, columns: Mapping[str, np.ndarray], name_field: str) -> Look:
    """Return the look that shows the area above any threshold, and else the mean.

    A few zones get their figures as labels, and many get colours.
    """
    threshold = answer.question.threshold
    if answer.legend:
        return Look(f"Classes of {answer.name} by zone")
    field = "mean"
    title = f"Mean of {answer.name}"
    if threshold is not None:
        field = "hectares_above" if "hectares_above" in columns else "area_above"
        title = f"{field.replace('_', ' ').capitalize()} {spell_level(threshold)}"

    if len(answer.zone_map.zones) > MOST_NAMED:
        ramp = VALUE_RAMP if threshold is None else UNCERTAINTY_RAMP
        return Look(title, Fills(field, ramp.spanning(columns[field])))
    return CaptionedLook(title, caption=_caption(field, columns[field], name_field))


def _caption(field: str, figures: np.ndarray, name_field: str) -> str:
    """Return the expression for a zone's name, and below it its figure with any interval."""
    largest = np.nanmax(np.abs(figures)) or 1
    decimals = max(DIGITS - 1 - math.floor(math.log10(largest)), 0)
    estimate, low, high = (
        f'format_number("{field}{end}", {decimals})' for end in ("", "_low", "_high")
    )
    unit = " ha" if field == "hectares_above" else ""
    interval = rf"if({low} = {high}, '', '\n(' || {low} || ' to ' || {high} || ')')"
    parts = [f"{estimate} || '{unit}'", interval]
    if name_field:
        parts.insert(0, rf"{QgsExpression.quotedColumnRef(name_field)} || '\n'")
    # What is NULL drops out of this.
    return f"concat({', '.join(parts)})"
