"""The closing of inputs that are given by their paths.

QGIS keeps a layer that it has opened for as long as the context lives, and on Windows its file
cannot be replaced or removed for that long.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from qgis.core import QgsProcessingContext
from qgis.PyQt.QtCore import QCoreApplication, QEvent, QThread


@contextmanager
def closing_layers(context: QgsProcessingContext, outputs: Mapping[str, str]) -> Iterator[None]:
    """Close the layers that are opened meanwhile, but for those whose ids end up in `outputs`."""
    store = context.temporaryLayerStore()
    earlier = set(store.mapLayers())
    try:
        yield
    finally:
        for layer_id in set(store.mapLayers()) - earlier - set(outputs.values()):
            store.removeMapLayer(layer_id)
        # QGIS leaves a file's spare connections for the event loop to close, which a script lacks.
        # Inside a loop this could delete the very dialog that has started the run.
        if QThread.currentThread().loopLevel() == 0:
            QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
