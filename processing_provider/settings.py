"""The provider's settings: the families that are shown, and the address of a Dask scheduler."""

from __future__ import annotations

import os
from importlib.util import find_spec

from qgis.core import QgsSettings

SCHEDULER = "GEOSTAT_DASK_SCHEDULER"
# The toolbox's groups that can be hidden, each with the setting that shows it.
FAMILY_SETTINGS = {
    "Automatic": "GEOSTAT_SHOW_AUTOMATIC",
    "Kriging": "GEOSTAT_SHOW_KRIGING",
    "Boreholes": "GEOSTAT_SHOW_BOREHOLES",
    "Simulation": "GEOSTAT_SHOW_SIMULATION",
    "Magnetics": "GEOSTAT_SHOW_MAGNETICS",
    "Groundwater": "GEOSTAT_SHOW_GROUNDWATER",
    "Example models": "GEOSTAT_SHOW_MODELS",
}


def scheduler_address() -> str:
    """Return the environment's address, even if that is empty, and else the setting's."""
    if SCHEDULER in os.environ:
        return os.environ[SCHEDULER].strip()
    stored = QgsSettings().value(f"Processing/Configuration/{SCHEDULER}", "")
    return stored.strip() if isinstance(stored, str) else ""


def hidden_families() -> set[str]:
    """Return the groups that the user has unticked."""
    return {
        family
        for family, name in FAMILY_SETTINGS.items()
        if not QgsSettings().value(f"Processing/Configuration/{name}", True, bool)
    }


def offer_settings() -> None:
    """Add the settings to the options of Processing.

    That plugin may be missing where QGIS is only a library.
    """
    if find_spec("processing"):
        from processing.core.ProcessingConfig import ProcessingConfig, Setting

        settings = [
            Setting("Geostat", name, f"Show the family '{family}'", True)
            for family, name in FAMILY_SETTINGS.items()
        ]
        label = "Address of a trusted Dask scheduler (empty: this computer)"
        settings.append(Setting("Geostat", SCHEDULER, label, ""))
        for setting in settings:
            ProcessingConfig.addSetting(setting)
            setting.read()


def withdraw_settings() -> None:
    """Take the settings out of the options of Processing. Their stored values stay."""
    if find_spec("processing"):
        from processing.core.ProcessingConfig import ProcessingConfig

        for name in (*FAMILY_SETTINGS.values(), SCHEDULER):
            if name in ProcessingConfig.settings:
                ProcessingConfig.removeSetting(name)
