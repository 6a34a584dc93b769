"""How outputs arrive in the project: named, styled, and in a group that shows the main result."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from qgis import utils
from qgis.core import (
    QgsLayerTreeGroup,
    QgsLayerTreeLayer,
    QgsLayerTreeNode,
    QgsMapLayer,
    QgsMapLayerLegendUtils,
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingDestinationParameter,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QTimer

from ...arguments import Arguments
from ...limit_styles import RuledLook, time_headings
from ...passwords import without_passwords
from ...run import Run
from ...styles import Look, Ramp
from ..reading.sources.escaped_paths import open_escaped_path
from .relief import relief_of

# The custom property that marks a run's group.
MARK = "geostat/run"
# The one by which the layer of a further field names its file.
OTHER = "geostat/other"
# The higher this is for a kind of features, the more they hide of what lies below.
COVERAGE = {
    QgsProcessing.SourceType.TypeVectorLine: 1,
    QgsProcessing.SourceType.TypeVectorPolygon: 2,
}
# A post-processor that Python does not hold loses its override.
_waiting: list[_Finisher] = []


def prepare_loading(run: Run) -> None:
    """Have QGIS name, style and group the outputs that it is going to load."""
    context = run.arguments.context
    places = run.destinations.results
    outputs = _loaded_outputs(run)
    for name in (output.name() for output in outputs if output.type() == "sink"):
        if layer_id := open_escaped_path(places[name], context):
            run.destinations.relocate(name, layer_id)
    main = next((output for output in outputs if output.type() != "sink"), None)
    group = _Group.of(run.arguments, set(places.values()))

    for rank, output in enumerate(outputs):
        place = places[output.name()]
        look = run.looks.get(output.name())
        details = context.layerToLoadOnCompletionDetails(place)
        if place.startswith("GPKG:"):
            # Older QGIS finds a raster inside a GeoPackage only if it is open already.
            context.temporaryLayerStore().addMapLayer(QgsRasterLayer(place, details.name, "gdal"))
        if look and details.name in (output.description(), ""):
            details.name = look.name
        finisher = _Finisher(look, group, rank, is_main=output is main)
        _waiting.append(finisher)
        details.setPostProcessor(finisher)


def _loaded_outputs(run: Run) -> list[QgsProcessingDestinationParameter]:
    """Return them from the top: features, the main raster, and the others in the dialog's order."""
    context = run.arguments.context
    places = run.destinations.results
    # Merely asking for the details would have a layer loaded.
    outputs = [
        output
        for output in run.arguments.algorithm.destinationParameterDefinitions()
        if context.willLoadLayerOnCompletion(places.get(output.name(), ""))
    ]
    return sorted(outputs, key=_depth)


def _depth(output: QgsProcessingDestinationParameter) -> tuple[bool, int]:
    """Return a key that puts points above lines, and those above polygons and rasters."""
    if output.type() != "sink":
        return True, output.name() != "OUTPUT_MODE"
    return False, COVERAGE.get(output.dataType(), 0)


@dataclass
class _Group:
    """The group of one run in the layer tree, which its layers join one by one, in any order."""

    title: str
    samples_id: str
    """The id of the samples' layer, or empty."""
    is_chained: bool
    """Whether the next tool is likely to take the result, and not the samples again."""
    sources: set[str]
    """The places of the run's outputs."""
    ranks: dict[str, float] = field(default_factory=dict)
    """The rank of each layer that has joined, by its id. The lowest is at the top."""
    expanded: set[str] = field(default_factory=set)
    """The ids of the layers whose legends are open."""
    main_id: str = ""
    """The id of the main result, or until that arrives of the first."""

    @classmethod
    def of(cls, arguments: Arguments, sources: set[str]) -> _Group:
        """Name the group for the tool, and for the field or else the input layer."""
        name = "INPUT" if arguments.is_set("INPUT") else "TRAINING"
        samples = arguments.layer(name)

        subject = ""
        if arguments.is_set("FIELD"):
            subject = arguments.text("FIELD")
            if more_fields := set(arguments.texts("MORE_FIELDS")) - {subject}:
                subject += f" and {len(more_fields)} more"
        elif samples:
            subject = without_passwords(samples.name())
        elif isinstance(path := arguments.as_given().value(name), str):
            subject = Path(without_passwords(path).partition("|")[0]).stem
        title = arguments.algorithm.displayName()
        if subject:
            title += f": {subject}"

        samples_id = samples.id() if isinstance(samples, QgsVectorLayer) else ""
        is_chained = arguments.algorithm.groupId() == "magnetics"
        return cls(title, samples_id, is_chained, sources)

    def take(
        self,
        root: QgsLayerTreeGroup,
        layer: QgsMapLayer,
        rank: float,
        *,
        is_shown: bool,
        is_expanded: bool,
    ) -> None:
        """Move a layer into the group, above those of a greater rank."""
        group = self._find_or_create(root)
        old_node = root.findLayer(layer)

        # A layer stays in the project only while it has a node, so the new one comes first.
        node = _node_for(layer)
        node.setItemVisibilityChecked(is_shown)
        group.insertChildNode(self._position_in(group, rank), node)
        self.ranks[layer.id()] = rank

        if old_node is not None:
            _remove_node(old_node)

        # While nodes come and go, QGIS's panel opens and closes the legends of their neighbours.
        # It follows a node again only when that changes.
        if is_expanded:
            self.expanded.add(layer.id())
        for member in group.findLayers():
            is_open = member.layerId() in self.expanded
            member.setExpanded(not is_open)
            member.setExpanded(is_open)

    def _find_or_create(self, root: QgsLayerTreeGroup) -> QgsLayerTreeGroup:
        for layer_id in self.ranks:
            member = root.findLayer(layer_id)
            if member is not None:
                return member.parent()
        return self._create(root)

    def _position_in(self, group: QgsLayerTreeGroup, rank: float) -> int:
        """Return the index of the first layer of a greater rank, or -1 for the end."""
        for index, layer_id in enumerate(group.findLayerIds()):
            if self.ranks.get(layer_id, -1) > rank:
                return index
        return -1

    def _create(self, root: QgsLayerTreeGroup) -> QgsLayerTreeGroup:
        """Create the run's group above everything that could hide it, and below the samples."""
        nodes = root.children()
        for node in nodes:
            if node.customProperty(MARK):
                node.setExpanded(False)

        hiding = (index for index, node in enumerate(nodes) if self._could_hide(node))
        position = next(hiding, len(nodes))
        samples = root.findLayer(self.samples_id)
        if samples in nodes[position:]:
            root.insertChildNode(position, samples.clone())
            root.removeChildNode(samples)
            position += 1

        group = root.insertGroup(position, self._free_title(root))
        group.setCustomProperty(MARK, True)
        return group

    def _free_title(self, root: QgsLayerTreeGroup) -> str:
        """Return the title, with a number behind it if another group has it."""
        numbered = [f"{self.title} ({number})" for number in range(2, len(root.findGroups()) + 2)]
        for title in (self.title, *numbered):
            if root.findGroup(title) is None:
                return title
        return self.title

    def _could_hide(self, node: QgsLayerTreeNode) -> bool:
        """Return whether the node holds polygons, or a raster that is not of this run."""
        if not isinstance(node, QgsLayerTreeLayer):
            return any(map(self._could_hide, node.children()))
        layer = node.layer()
        if isinstance(layer, QgsVectorLayer):
            return bool(layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry)
        return not (layer and layer.source() in self.sources)


def _node_for(layer: QgsMapLayer) -> QgsLayerTreeLayer:
    """Return a node whose legend does not say "Band 1" where there is no other band.

    The line is only blanked. To drop it, the node would have to list the entries that stay, and
    QGIS would then hide every class that the user adds later. Nor does it name a band of a stack
    that the temporal controller plays, since QGIS leaves that line as it is at every frame.
    """
    node = QgsLayerTreeLayer(layer)
    if isinstance(layer, QgsVectorLayer):
        node.setCustomProperty("expandedLegendNodes", time_headings(layer))
    if isinstance(layer, QgsRasterLayer) and (
        layer.bandCount() == 1 or layer.temporalProperties().isActive()
    ):
        QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, 0, " ")
    return node


def _remove_node(node: QgsLayerTreeLayer) -> None:
    """Remove a layer's node, and with it the group of an earlier run that is left empty."""
    parent = node.parent()
    parent.removeChildNode(node)
    if parent.customProperty(MARK) and not parent.children():
        parent.parent().removeChildNode(parent)


class _Finisher(QgsProcessingLayerPostProcessorInterface):
    """What QGIS calls on the main thread once it has loaded one output."""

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
        if self._look:
            self._look.apply(layer)

        project = context.project() if context.project() else QgsProject.instance()
        if project.mapLayer(layer.id()):
            self._join_group(project, layer)
            self._add_others(project, layer)
            self._choose_active_layer(project, layer)

    def _join_group(self, project: QgsProject, layer: QgsMapLayer) -> None:
        root = project.layerTreeRoot()
        is_shown = self._is_main or isinstance(layer, QgsVectorLayer)
        # A legend for each of many bands would fill the panel.
        has_many = isinstance(self._look, RuledLook) and len(self._look.rules) > 1
        is_expanded = is_shown and not has_many
        self._group.take(root, layer, self._rank, is_shown=is_shown, is_expanded=is_expanded)

        style = self._look.style if self._look else None
        if self._is_main and isinstance(style, Ramp) and style.shaded:
            relief = relief_of(layer, project)
            just_above = self._rank - 0.5
            self._group.take(root, relief, just_above, is_shown=True, is_expanded=False)

    def _add_others(self, project: QgsProject, layer: QgsMapLayer) -> None:
        """Open the file again for each further field, hidden below this layer."""
        outdated = [
            other.id()
            for other in project.mapLayers().values()
            if other.customProperty(OTHER) == layer.source() and other is not layer
        ]
        project.removeMapLayers(outdated)

        root = project.layerTreeRoot()
        looks = self._look.others if self._look else ()
        if self._look and looks:
            # The file's name would not say which of the fields this layer shows.
            layer.setName(self._look.name)
        for number, look in enumerate(looks, 1):
            other = QgsRasterLayer(layer.source(), look.name, layer.providerType())
            other.setCrs(layer.crs())
            other.setCustomProperty(OTHER, layer.source())
            look.apply(other)
            project.addMapLayer(other, False)
            rank = self._rank + 0.4 * number / len(looks)
            self._group.take(root, other, rank, is_shown=False, is_expanded=False)

    def _choose_active_layer(self, project: QgsProject, layer: QgsMapLayer) -> None:
        """Activate the samples or the main result, since the next dialog starts with that."""
        group = self._group
        if self._is_main or not group.main_id:
            group.main_id = layer.id()

        has_samples = project.mapLayer(group.samples_id) is not None
        active_id = group.samples_id if has_samples and not group.is_chained else group.main_id
        if utils.iface:
            # From 4.4 on, QGIS makes its own choice after the post-processors.
            QTimer.singleShot(0, partial(_activate, active_id))


def _activate(layer_id: str) -> None:
    if layer := QgsProject.instance().mapLayer(layer_id):
        utils.iface.setActiveLayer(layer)
