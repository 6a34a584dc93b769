"""The elevations of a volume's layers, as its raster's metadata holds them. docs/volumes.md describes the format."""

from __future__ import annotations

import base64
import re
import zlib
from collections.abc import Sequence

import numpy as np
from osgeo import gdal

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.space.grid import Grid
from ...geostat_qgis.space.volume_layers import SURFACE_SIDE, VolumeLayers

FORMAT = "geostat-layers"
VERSION = 1
# Surfaces are long texts, and QGIS shows only the default domain.
DOMAIN = "GEOSTAT"


def store_layers(dataset: gdal.Dataset, layers: VolumeLayers) -> None:
    if np.isnan(layers.surfaces).all():
        return
    items = {"FORMAT": f"{FORMAT} {VERSION}", "COUNT": str(layers.count), "FIELD": layers.field}
    if grid := layers.grid:
        content = base64.b64encode(zlib.compress(layers.surfaces.astype("<f4").tobytes())).decode()
        place = " ".join(map(repr, [*map(float, grid.transform), grid.rows, grid.columns]))
        dataset.SetMetadata({"LAYER_GRID": place, "LAYER_SURFACES": content}, DOMAIN)
    else:
        items |= dict(zip(("TOP", "BASE"), map(repr, layers.surfaces.tolist())))
    for key, text in items.items():
        dataset.SetMetadataItem(f"LAYER_{key}", text)


def layer_items(dataset: gdal.Dataset | None) -> dict[str, str]:
    found = (
        {**(dataset.GetMetadata() or {}), **(dataset.GetMetadata(DOMAIN) or {})} if dataset else {}
    )
    return {
        key.removeprefix("LAYER_"): text
        for key, text in found.items()
        if str(key).startswith("LAYER_")
    }


def layer_count(items: dict[str, str], descriptions: Sequence[str]) -> int:
    """Return 1 for a map. Realizations without the metadata tell by their names how many bands each has."""
    titles = [each.partition(", ")[0] for each in descriptions]
    count = titles.count("Realization 1")
    if count and titles == [
        f"Realization {number // count + 1}" for number in range(len(titles) // count * count)
    ]:
        return count
    count = (
        int(items["COUNT"])
        if re.fullmatch(r"[1-9]\d{0,4}", items.get("COUNT", "")) and "FORMAT" in items
        else 1
    )
    return 1 if len(descriptions) % count else count


def read_layers(items: dict[str, str], count: int) -> VolumeLayers:
    """Refuse a raster of so many layers whose elevations are missing."""
    name, _, version = items.get("FORMAT", "").partition(" ")
    if name != FORMAT:
        raise InputError(
            "It does not carry the elevations of layers. Choose a volume that Geostat wrote as a GeoTIFF."
        )
    if version != str(VERSION):
        raise InputError(
            f"Its layers have format version {version}, which this Geostat does not know. Update the plugin."
        )
    try:
        if int(items["COUNT"]) != count:
            raise ValueError("some bands are missing")
        if "TOP" in items:
            grid = None
            surfaces = np.array([items["TOP"], items["BASE"]], float)
        else:
            *transform, rows, columns = items["GRID"].split()
            grid = Grid(
                tuple(np.array(transform, float).reshape(6).tolist()), int(rows), int(columns)
            )
            content = zlib.decompressobj().decompress(
                base64.b64decode(items["SURFACES"]), 8 * SURFACE_SIDE**2
            )
            surfaces = (
                np.frombuffer(content, "<f4").reshape(2, grid.rows, grid.columns).astype(float)
            )
        if not (np.isfinite(surfaces).all() and (surfaces[0] >= surfaces[1]).all()):
            raise ValueError("the top is not above the base")
    except (KeyError, ValueError, zlib.error) as error:
        raise InputError(
            "The elevations of its layers are lost, as happens when bands are dropped or it is saved again by another "
            "tool. Choose the GeoTIFF that Geostat wrote."
        ) from error
    return VolumeLayers(count, surfaces, grid, items.get("FIELD", ""), count // 2)
