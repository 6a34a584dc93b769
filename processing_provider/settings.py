"""The provider's one setting: the address of a Dask scheduler."""

from __future__ import annotations

import os
from importlib.util import find_spec

from qgis.core import QgsSettings

SCHEDULER = "GEOSTAT_DASK_SCHEDULER"


def scheduler_address() -> str:
    """Return the environment's address, even if that is empty, and else the setting's."""
    if SCHEDULER in os.environ:
        return os.environ[SCHEDULER].strip()
    stored = QgsSettings().value(f"Processing/Configuration/{SCHEDULER}", "")
    return stored.strip() if isinstance(stored, str) else ""


def offer_settings() -> None:
    """Add the setting to the options of Processing.

    That plugin may be missing where QGIS is only a library.
    """
    if find_spec("processing"):
        from processing.core.ProcessingConfig import ProcessingConfig, Setting

        label = "Address of a trusted Dask scheduler (empty: this computer)"
        setting = Setting("Geostat", SCHEDULER, label, "")
        ProcessingConfig.addSetting(setting)
        setting.read()


def withdraw_settings() -> None:
    """Take the setting out of the options of Processing. Its stored value stays."""
    if find_spec("processing"):
        from processing.core.ProcessingConfig import ProcessingConfig

        if SCHEDULER in ProcessingConfig.settings:
            ProcessingConfig.removeSetting(SCHEDULER)
