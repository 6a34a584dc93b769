"""How outputs arrive in the project: named, styled, and with no map hiding a more important one."""

from __future__ import annotations

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsRasterLayer,
)

from ..run import Run
from ..styles import Look

# From QGIS 3.32. Before, layers are stacked in the order of their paths, which for temporary ones is random.
SORTS_LAYERS = hasattr(QgsProcessingContext.LayerDetails, "layerSortKey")


def prepare_loading(run: Run) -> None:
    """From the top: features, and then rasters in the dialog's order."""
    context, results = run.arguments.context, run.destinations.results
    definitions = run.arguments.algorithm.destinationParameterDefinitions()
    from_the_top, loaded = sorted(definitions, key=lambda each: each.type() != "sink"), dict[str, int]()
    for rank, definition in enumerate(reversed(from_the_top)):
        place, look = results.get(definition.name(), ""), run.looks.get(definition.name())
        # Merely asking for the details would have the layer loaded.
        if context.willLoadLayerOnCompletion(place):
            details = context.layerToLoadOnCompletionDetails(place)
            if place.startswith("GPKG:"):
                # Older QGIS finds a raster inside a GeoPackage only if it is open already.
                context.temporaryLayerStore().addMapLayer(QgsRasterLayer(place, details.name, "gdal"))
            if look and details.name == definition.description():
                details.name = look.name
            if SORTS_LAYERS:
                details.layerSortKey = rank
            _waiting.append(_Finisher(look, rank, loaded))
            details.setPostProcessor(_waiting[-1])


class _Finisher(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, look: Look | None, rank: int, loaded: dict[str, int]) -> None:
        """`loaded` gathers the ranks of a run's layers by their ids."""
        super().__init__()
        self._look, self._rank, self._loaded = look, rank, loaded

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        if self._look:
            layer.setRenderer(self._look.style.renderer(layer.dataProvider(), self._look.band + 1))
            layer.triggerRepaint()
        if not SORTS_LAYERS:
            self._loaded[layer.id()] = self._rank
            self._stack(context.project() or QgsProject.instance())
        _waiting.remove(self)

    def _stack(self, project: QgsProject) -> None:
        """Move the run's layers together, at the place of the uppermost."""
        nodes = [node for node in project.layerTreeRoot().findLayers() if node.layerId() in self._loaded]
        if len(nodes) > 1:
            group, ranked = nodes[0].parent(), sorted(nodes, key=lambda node: -self._loaded[node.layerId()])
            # A layer stays in the project only while it has a node, so the copies come first.
            group.insertChildNodes(group.children().index(nodes[0]), [node.clone() for node in ranked])
            for node in nodes:
                node.parent().removeChildNode(node)


# A post-processor that Python does not hold loses its override.
_waiting: list[_Finisher] = []
