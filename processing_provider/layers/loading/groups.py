"""How outputs arrive in the project: named, styled, and in a group of their own that shows the main result."""

from __future__ import annotations

from dataclasses import dataclass, field

from qgis import utils
from qgis.core import (
    QgsLayerTreeGroup,
    QgsLayerTreeLayer,
    QgsLayerTreeNode,
    QgsMapLayer,
    QgsMapLayerLegendUtils,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ...run import Run
from ...styles import Look, Ramp
from .relief import relief_of

# The custom property that marks a run's group.
MARK = "geostat/run"


def prepare_loading(run: Run) -> None:
    """Order the outputs from the top: features, the main raster, and then the others in the dialog's order."""
    context = run.arguments.context
    results = run.destinations.results
    algorithm = run.arguments.algorithm
    # Merely asking for the details would have a layer loaded.
    loaded = [
        each
        for each in algorithm.destinationParameterDefinitions()
        if context.willLoadLayerOnCompletion(results.get(each.name(), ""))
    ]
    loaded.sort(key=lambda each: (each.type() != "sink", each.name() != "OUTPUT_MODE"))
    main = next((each for each in loaded if each.type() != "sink"), None)
    samples = run.arguments.layer("INPUT") or run.arguments.layer("TRAINING")
    subject = (
        run.arguments.text("FIELD")
        if run.arguments.is_set("FIELD")
        else samples.name()
        if samples
        else ""
    )
    title = algorithm.displayName() + (f": {subject}" if subject else "")
    samples_id = samples.id() if isinstance(samples, QgsVectorLayer) else ""
    group = _Group(title, samples_id, algorithm.groupId() == "magnetics", set(results.values()))
    for rank, definition in enumerate(loaded):
        place = results[definition.name()]
        look = run.looks.get(definition.name())
        details = context.layerToLoadOnCompletionDetails(place)
        if place.startswith("GPKG:"):
            # Older QGIS finds a raster inside a GeoPackage only if it is open already.
            context.temporaryLayerStore().addMapLayer(QgsRasterLayer(place, details.name, "gdal"))
        if look and details.name in (definition.description(), ""):
            details.name = look.name
        _waiting.append(_Finisher(look, group, rank, is_main=definition is main))
        details.setPostProcessor(_waiting[-1])


@dataclass
class _Group:
    title: str
    samples: str
    """The id of the samples' layer."""
    is_chained: bool
    """Whether the next tool is likely to take the result, and not the samples again."""
    sources: set[str]
    """The places of the run's outputs."""
    ranks: dict[str, float] = field(default_factory=dict)
    shown: str = ""
    """The id of the main result."""

    def take(
        self, root: QgsLayerTreeGroup, layer: QgsMapLayer, rank: float, *, is_shown: bool
    ) -> None:
        members = filter(None, map(root.findLayer, self.ranks))
        node = next((each.parent() for each in members), None) or self._create(root)
        earlier = root.findLayer(layer)
        # A layer stays in the project only while it has a node, so the new one comes first.
        lower = (n for n, each in enumerate(node.findLayerIds()) if self.ranks.get(each, -1) > rank)
        node.insertChildNode(next(lower, -1), added := _node_for(layer))
        added.setItemVisibilityChecked(is_shown)
        added.setExpanded(is_shown and rank % 1 == 0)
        self.ranks[layer.id()] = rank
        if earlier:
            parent = earlier.parent()
            parent.removeChildNode(earlier)
            if parent.customProperty(MARK) and not parent.children():
                parent.parent().removeChildNode(parent)

    def _create(self, root: QgsLayerTreeGroup) -> QgsLayerTreeGroup:
        """Create the run's group above everything that could hide it, and below the samples."""
        for earlier in filter(lambda each: each.customProperty(MARK), root.children()):
            earlier.setExpanded(False)
        place = next(
            (n for n, each in enumerate(root.children()) if self._could_hide(each)),
            len(root.children()),
        )
        samples = root.findLayer(self.samples)
        if samples in root.children()[place:]:
            root.insertChildNode(place, samples.clone())
            root.removeChildNode(samples)
            place += 1
        names = (
            self.title + (f" ({n})" if n > 1 else "") for n in range(1, len(root.findGroups()) + 2)
        )
        group = root.insertGroup(
            place, next((each for each in names if not root.findGroup(each)), self.title)
        )
        group.setCustomProperty(MARK, True)
        return group

    def _could_hide(self, node: QgsLayerTreeNode) -> bool:
        if not isinstance(node, QgsLayerTreeLayer):
            return any(map(self._could_hide, node.children()))
        layer = node.layer()
        if isinstance(layer, QgsVectorLayer):
            return bool(layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry)
        return not (layer and layer.source() in self.sources)


def _node_for(layer: QgsMapLayer) -> QgsLayerTreeLayer:
    """Return a node whose legend does not say "Band 1" where there is no other band.

    The line is only blanked. To drop it, the node would have to list the entries that stay, and QGIS would then hide
    every class that the user adds later.
    """
    node = QgsLayerTreeLayer(layer)
    if isinstance(layer, QgsRasterLayer) and layer.bandCount() == 1:
        QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, 0, " ")
    return node


class _Finisher(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, look: Look | None, group: _Group, rank: int, *, is_main: bool) -> None:
        super().__init__()
        self._look = look
        self._group = group
        self._rank = rank
        self._is_main = is_main

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        _waiting.remove(self)
        project = context.project() or QgsProject.instance()
        group = self._group
        if self._look:
            self._look.apply(layer)
        if project.mapLayer(layer.id()):
            group.take(
                project.layerTreeRoot(),
                layer,
                self._rank,
                is_shown=self._is_main or isinstance(layer, QgsVectorLayer),
            )
            if (
                self._is_main
                and self._look
                and isinstance(self._look.style, Ramp)
                and self._look.style.shaded
            ):
                group.take(
                    project.layerTreeRoot(),
                    relief_of(layer, project),
                    self._rank - 0.5,
                    is_shown=True,
                )
            # The next dialog starts with the active layer.
            samples = None if group.is_chained else project.mapLayer(group.samples)
            if self._is_main or not group.shown:
                group.shown = layer.id()
            if utils.iface:
                utils.iface.setActiveLayer(samples or project.mapLayer(group.shown))


# A post-processor that Python does not hold loses its override.
_waiting: list[_Finisher] = []
