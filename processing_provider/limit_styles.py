"""The look of contours, of the bands between them, of arrows, and of samples beside a threshold."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Callable, NamedTuple

from qgis.core import (
    QgsArrowSymbolLayer,
    QgsFillSymbol,
    QgsLabeling,
    QgsLineSymbol,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProperty,
    QgsRuleBasedRenderer,
    QgsSymbol,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ..geostat_qgis.values.settings import ABOVE, BELOW, UNDECIDED
from .styles import Look, Ramp, spell_level
from .time_styles import shown_condition, time_features

# The custom property of a layer whose rules are those of a raster's bands.
BANDS_MARK = "geostat/bands"
# The heading of the rules of features that have times.
SHOWN_TIME = "At the time that is shown"
SIDE_COLORS = {ABOVE: "#d7191c", BELOW: "#ffffff", UNDECIDED: "#9aa3ab"}
# In millimetres. They show from under the dots of the input's layer, which lies above them.
DOT_SIZE = 3.2
TRIANGLE_SIZE = 5
ARROW_WIDTH = 0.65
ARROW_HEAD = 2
# More samples than this would hide the map, so their symbols shrink, down to this share.
FEW_SAMPLES = 200
MOST_SHRINKING = 0.25
# A long contour is labelled every so many millimetres, and one that is shorter than this is not.
LABEL_SPACING = 90
SHORTEST_LABELLED = 12
# QGIS labels the highest priority first, from 10 down.
_LABEL_PROPERTIES = {
    QgsPalLayerSettings.Property.Bold: '"is_limit" = 1',
    QgsPalLayerSettings.Property.Size: 'if("is_limit" = 1, 10, 8)',
    QgsPalLayerSettings.Property.Priority: 'if("is_limit" = 1, 10, 4)',
}


class Rule(NamedTuple):
    """An entry of a legend: the features that meet a condition, and their symbol."""

    label: str
    condition: str
    create: Callable[[dict[str, str]], QgsSymbol]
    properties: Mapping[str, str]

    def for_qgis(self) -> QgsRuleBasedRenderer.Rule:
        """Return the rule with a symbol of its own."""
        symbol = self.create(dict(self.properties))
        return QgsRuleBasedRenderer.Rule(symbol, 0, 0, self.condition, self.label)


@dataclass(frozen=True)
class RuledLook(Look):
    """The look of features that belong to a raster's bands. Only those of one band are shown."""

    rules: Sequence[Sequence[Rule]] = ()
    """The rules for the features of each band. With `times`, one list may serve them all."""
    band_names: Sequence[str] = ()
    labels_levels: bool = False

    def apply(self, layer: QgsMapLayer) -> None:
        """Give the layer its rules, under a heading for each band that needs its own."""
        band_count = max(len(self.rules), self.times.count if self.times else 1)
        time_features(layer, self.times)
        root = QgsRuleBasedRenderer.Rule(None)
        parent = root
        if self.times and band_count > 1:
            parent = _add_heading(root, shown_condition(layer, self.band + 1), SHOWN_TIME)

        first_rules = self.rules[0]
        if band_count == 1 or (self.times and all(rules == first_rules for rules in self.rules)):
            _add_rules(parent, first_rules)
        else:
            for band, (name, rules) in enumerate(zip(self.band_names, self.rules)):
                heading = _add_heading(parent, _band_condition(band + 1), name)
                heading.setActive(bool(self.times) or band == self.band)
                _add_rules(heading, rules)

        layer.setRenderer(QgsRuleBasedRenderer(root))
        layer.setCustomProperty(BANDS_MARK, band_count)
        if self.labels_levels:
            layer.setLabeling(_level_labels())
            layer.setLabelsEnabled(True)
        layer.triggerRepaint()


def show_band(layer: QgsVectorLayer, band: int, band_count: int) -> None:
    """Show the features of a band, from 1, if the layer has rules for so many bands."""
    renderer = layer.renderer()
    has_as_many = int(layer.customProperty(BANDS_MARK, 0)) == band_count
    if has_as_many and isinstance(renderer, QgsRuleBasedRenderer):
        for rule in renderer.rootRule().children():
            if rule.label() == SHOWN_TIME:
                rule.setFilterExpression(shown_condition(layer, band))
            else:
                rule.setActive(rule.filterExpression() == _band_condition(band))
        layer.emitStyleChanged()
        layer.triggerRepaint()


def time_headings(layer: QgsVectorLayer) -> list[str]:
    """Return the keys of the rules that choose the time. Closed, they would hide the legend."""
    renderer = layer.renderer()
    if not isinstance(renderer, QgsRuleBasedRenderer):
        return []
    return [rule.ruleKey() for rule in renderer.rootRule().children() if rule.label() == SHOWN_TIME]


def contour_rules(ramp: Ramp) -> list[Rule]:
    """Return thin lines for the ramp's breaks, and a thick one for its threshold."""
    thin = {"color": "40,40,40,190", "width": "0.18", "joinstyle": "round"}
    rules = [Rule("Contour", '"is_limit" = 0', QgsLineSymbol.createSimple, thin)]
    if ramp.threshold is not None:
        thick = {"color": "#000000", "width": "0.8", "joinstyle": "round", "capstyle": "round"}
        label = f"Threshold {spell_level(ramp.threshold)}"
        rules.insert(0, Rule(label, '"is_limit" = 1', QgsLineSymbol.createSimple, thick))
    return rules


def band_rules(ramp: Ramp) -> list[Rule]:
    """Return a fill for each of the ramp's classes."""
    middle = '("low" + "high") / 2'
    floors = ["TRUE", *(f"{middle} > {spell_level(level)}" for level in ramp.breaks)]
    ceilings = [*(f"{middle} <= {spell_level(level)}" for level in ramp.breaks), "TRUE"]
    rules = []
    for label, floor, ceiling, shade in zip(ramp.labels, floors, ceilings, ramp.shades):
        # An outline of the same colour closes the hairline between two fills.
        fill = {"color": shade, "outline_color": shade, "outline_width": "0"}
        rules.append(Rule(label, f"{floor} AND {ceiling}", QgsFillSymbol.createSimple, fill))
    return rules


def arrow_rules() -> list[Rule]:
    """Return white arrows with a dark rim, which show on any colour."""
    fill = {"color": "#ffffff", "outline_color": "#111111", "outline_width": "0.15"}
    return [Rule("Longer if steeper", "", _arrow_symbol, fill)]


def _arrow_symbol(fill: dict[str, str]) -> QgsSymbol:
    arrow = QgsArrowSymbolLayer()
    arrow.setArrowStartWidth(ARROW_WIDTH)
    arrow.setArrowWidth(ARROW_WIDTH)
    arrow.setHeadLength(ARROW_HEAD)
    arrow.setHeadThickness(ARROW_HEAD / 2)
    arrow.setSubSymbol(QgsFillSymbol.createSimple(fill))
    # Given to the constructor, the layer would stay Python's, and be deleted under the symbol.
    symbol = QgsLineSymbol()
    symbol.changeSymbolLayer(0, arrow)
    return symbol


def sample_rules(labels: Mapping[str, str], count: int) -> list[Rule]:
    """Return triangles for those of so many samples that are above, and dots for other sides."""
    shrinking = max(math.sqrt(FEW_SAMPLES / max(count, FEW_SAMPLES)), MOST_SHRINKING)
    rules = []
    for side, label in labels.items():
        marker = {"outline_color": "#111111", "size": str(DOT_SIZE * shrinking)}
        if side == ABOVE:
            size = str(TRIANGLE_SIZE * shrinking)
            marker = {"name": "equilateral_triangle", "outline_color": "#ffffff", "size": size}
        marker["color"] = SIDE_COLORS[side]
        condition = f""""side" = '{side}'"""
        rules.append(Rule(label, condition, QgsMarkerSymbol.createSimple, marker))
    return rules


def _add_heading(
    parent: QgsRuleBasedRenderer.Rule, condition: str, label: str
) -> QgsRuleBasedRenderer.Rule:
    heading = QgsRuleBasedRenderer.Rule(None, 0, 0, condition, label)
    parent.appendChild(heading)
    return heading


def _add_rules(parent: QgsRuleBasedRenderer.Rule, rules: Sequence[Rule]) -> None:
    for rule in rules:
        parent.appendChild(rule.for_qgis())


def _band_condition(band: int) -> str:
    return f'"band" = {band}'


def haloed_text() -> QgsTextFormat:
    """Return dark letters in a white halo, which can be read on any map."""
    halo = QgsTextBufferSettings()
    halo.setEnabled(True)
    halo.setSize(0.7)
    text = QgsTextFormat()
    text.setColor(QColor("#111111"))
    text.setBuffer(halo)
    return text


def _level_labels() -> QgsVectorLayerSimpleLabeling:
    """Return labels that lie on the contours in a white halo, with the threshold's in bold."""
    settings = QgsPalLayerSettings()
    # As an expression, the level is not padded with the zeros of its field's precision.
    settings.fieldName = 'to_string("level")'
    settings.isExpression = True
    settings.setFormat(haloed_text())
    settings.placement = QgsPalLayerSettings.Placement.Line
    settings.lineSettings().setPlacementFlags(QgsLabeling.LinePlacementFlag.OnLine)
    settings.repeatDistance = LABEL_SPACING
    settings.thinningSettings().setMinimumFeatureSize(SHORTEST_LABELLED)
    for key, expression in _LABEL_PROPERTIES.items():
        settings.dataDefinedProperties().setProperty(key, QgsProperty.fromExpression(expression))
    return QgsVectorLayerSimpleLabeling(settings)
