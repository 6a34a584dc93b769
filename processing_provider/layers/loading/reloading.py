"""Layers of the project whose files a run has replaced."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from qgis.core import QgsDataProvider, QgsMapLayer, QgsProject, QgsProviderRegistry, QgsRasterLayer


def reload_layers(project: QgsProject, files: Sequence[Path]) -> None:
    for layer in project.mapLayers().values():
        path = (
            QgsProviderRegistry.instance()
            .decodeUri(layer.providerType(), layer.source())
            .get("path")
            or ""
        )
        if os.path.isfile(path) and any(each.is_file() and each.samefile(path) for each in files):  # noqa: PTH113
            _reload(layer, Path(f"{path}.aux.xml"))


def _reload(layer: QgsMapLayer, side_file: Path) -> None:
    """A raster that closes writes its old statistics beside the new file. So that is undone, and it opens again."""
    content = side_file.read_bytes() if side_file.is_file() else None
    layer.reload()
    for _ in range(2 if isinstance(layer, QgsRasterLayer) else 1):
        layer.setDataSource(
            layer.source(), layer.name(), layer.providerType(), QgsDataProvider.ProviderOptions()
        )
        if content is None:
            side_file.unlink(missing_ok=True)
        else:
            side_file.write_bytes(content)
    layer.triggerRepaint()
