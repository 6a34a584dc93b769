"""Geostat, a Processing provider for QGIS."""


def classFactory(iface: object) -> object:
    """Return the plugin. QGIS calls this with its interface, which qgis_process does not have."""
    from .processing_provider.plugin import GeostatPlugin

    return GeostatPlugin(iface)
