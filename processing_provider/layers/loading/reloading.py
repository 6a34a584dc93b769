"""Layers of the project whose files a run has replaced."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from qgis.core import QgsDataProvider, QgsMapLayer, QgsProject, QgsProviderRegistry, QgsRasterLayer

from ..paths import is_same_file


def reload_layers(project: QgsProject, files: Sequence[Path]) -> None:
    """Have every layer that shows one of these files read it afresh."""
    for layer in project.mapLayers().values():
        parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
        path = parts.get("path")
        if not (path and os.path.isfile(path)):  # noqa: PTH113
            continue
        if any(file.is_file() and is_same_file(file, Path(path)) for file in files):
            _reload(layer, Path(f"{path}.aux.xml"))


def _reload(layer: QgsMapLayer, side_file: Path) -> None:
    """Open the layer's file again.

    A raster that closes writes its old statistics beside the new file. So that is undone, and it
    opens a second time.
    """
    content = side_file.read_bytes() if side_file.is_file() else None
    layer.reload()

    openings = 2 if isinstance(layer, QgsRasterLayer) else 1
    for _ in range(openings):
        options = QgsDataProvider.ProviderOptions()
        layer.setDataSource(layer.source(), layer.name(), layer.providerType(), options)
        if content is None:
            side_file.unlink(missing_ok=True)
        else:
            side_file.write_bytes(content)
    layer.triggerRepaint()
