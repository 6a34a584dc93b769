"""QGIS inside this process, with the checkout loaded as a plugin."""

from __future__ import annotations

import gc
import importlib.util
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication

from .package import PLUGIN, ROOT

# QGIS crashes if its application is collected before its layers, so it stays until the process
# ends.
_applications: list[QgsApplication] = []


@contextmanager
def loaded_plugin(profile: Path) -> Iterator[Any]:
    """Load the plugin as QGIS does: as a package that is not on the path."""
    os.environ.update(QT_QPA_PLATFORM="offscreen", QGIS_CUSTOM_CONFIG_PATH=str(profile))
    _applications.append(QgsApplication([], False))
    QgsApplication.initQgis()

    spec: Any = importlib.util.spec_from_file_location(
        PLUGIN, ROOT / "__init__.py", submodule_search_locations=[str(ROOT)]
    )
    package = importlib.util.module_from_spec(spec)
    sys.modules[PLUGIN] = package
    spec.loader.exec_module(package)
    plugin = package.classFactory(None)
    plugin.initProcessing()
    yield plugin

    gc.collect()
    plugin.unload()
    QgsApplication.exitQgis()
