"""The provider's one setting: the address of a Dask scheduler."""

from __future__ import annotations

import os
from importlib.util import find_spec

from qgis.core import QgsSettings

SCHEDULER = "GEOSTAT_DASK_SCHEDULER"


def scheduler_address() -> str:
    """The environment's, even if that is empty; else the setting's."""
    stored = QgsSettings().value(f"Processing/Configuration/{SCHEDULER}", "")
    return os.environ.get(SCHEDULER, stored if isinstance(stored, str) else "").strip()


def offer_settings() -> None:
    """Add the setting to the options of Processing, whose plugin may be missing where QGIS is only a library."""
    if find_spec("processing"):
        from processing.core.ProcessingConfig import ProcessingConfig, Setting

        setting = Setting(
            "Geostat", SCHEDULER, "Address of a trusted Dask scheduler (empty: this computer)", ""
        )
        ProcessingConfig.addSetting(setting)
        setting.read()


def withdraw_settings() -> None:
    if find_spec("processing"):
        from processing.core.ProcessingConfig import ProcessingConfig

        if SCHEDULER in ProcessingConfig.settings:
            ProcessingConfig.removeSetting(SCHEDULER)
