"""Geostat, a Processing provider for QGIS."""


def classFactory(iface: object) -> object:
    from .processing_provider.plugin import GeostatPlugin

    return GeostatPlugin(iface)
