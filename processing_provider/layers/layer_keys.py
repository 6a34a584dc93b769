"""The elevations of a volume's layers, as its raster's metadata holds them.

docs/volumes.md describes the format.
"""

from __future__ import annotations

import base64
import re
import zlib
from collections.abc import Sequence

import numpy as np
from osgeo import gdal

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.space.grid import Grid
from ...geostat_qgis.space.volume_layers import SURFACE_SIDE, Ground, VolumeLayers

FORMAT = "geostat-layers"
# Version 2 adds the ground, and beds between more surfaces than two.
VERSION = 2
KNOWN_VERSIONS = ("1", "2")
# Surfaces are long texts, and QGIS shows only the default domain.
DOMAIN = "GEOSTAT"
# The keys of a grid, and of the elevations on it.
SURFACE_KEYS = ("GRID", "SURFACES")
GROUND_KEYS = ("GROUND_GRID", "GROUND")


def store_layers(dataset: gdal.Dataset, layers: VolumeLayers) -> None:
    """Write the surfaces and any ground into the metadata. Level layers take only two numbers."""
    if np.isnan(layers.surfaces).all():
        return

    metadata = {"FORMAT": f"{FORMAT} {VERSION}", "COUNT": str(layers.count), "FIELD": layers.field}
    if layers.grid:
        _store_surfaces(dataset, SURFACE_KEYS, layers.grid, layers.surfaces)
    else:
        top, base = layers.surfaces.tolist()
        metadata["TOP"] = repr(top)
        metadata["BASE"] = repr(base)
    if layers.ground:
        _store_surfaces(dataset, GROUND_KEYS, layers.ground.grid, layers.ground.elevations)
    for key, text in metadata.items():
        dataset.SetMetadataItem(f"LAYER_{key}", text)


def layer_items(dataset: gdal.Dataset | None) -> dict[str, str]:
    """Return the metadata on layers from both domains, without the prefix of their keys."""
    if not dataset:
        return {}
    metadata = {}
    for domain in (dataset.GetMetadata(), dataset.GetMetadata(DOMAIN)):
        if domain:
            metadata.update(domain)
    return {
        key.removeprefix("LAYER_"): text
        for key, text in metadata.items()
        if str(key).startswith("LAYER_")
    }


def layer_count(metadata: dict[str, str], descriptions: Sequence[str]) -> int:
    """Return the number of layers of a raster with these bands, which is 1 for a map."""
    if count := _bands_per_realization(descriptions):
        return count
    if "FORMAT" not in metadata or not re.fullmatch(r"[1-9]\d{0,4}", metadata.get("COUNT", "")):
        return 1
    count = int(metadata["COUNT"])
    return count if len(descriptions) % count == 0 else 1


def volume_titles(descriptions: Sequence[str], count: int) -> list[str]:
    """Return what each run of bands through so many layers holds."""
    titles = [re.sub(r", layer 1\b[^,]*$", "", first) for first in descriptions[::count]]
    return [title or f"Value {number}" for number, title in enumerate(titles, 1)]


def read_layers(metadata: dict[str, str], count: int) -> VolumeLayers:
    """Return the layers of a raster that has so many, and refuse one whose elevations are lost."""
    name, _, version = metadata.get("FORMAT", "").partition(" ")
    if name != FORMAT:
        raise InputError(
            "It does not carry the elevations of layers. "
            "Choose a volume that Geostat wrote as a GeoTIFF."
        )
    if version not in KNOWN_VERSIONS:
        raise InputError(
            f"Its layers have format version {version}, which this Geostat does not know. "
            "Update the plugin."
        )

    try:
        if int(metadata["COUNT"]) != count:
            raise ValueError("some bands are missing")
        grid, surfaces = _read_bounds(metadata, count)
        ground = _read_ground(metadata)
    except (KeyError, ValueError, zlib.error) as error:
        raise InputError(
            "The elevations of its layers are lost, as happens when bands are dropped or it is "
            "saved again by another tool. Choose the GeoTIFF that Geostat wrote."
        ) from error
    return VolumeLayers(count, surfaces, grid, metadata.get("FIELD", ""), count // 2, ground)


def _bands_per_realization(descriptions: Sequence[str]) -> int:
    """Return how many bands each realization has, by their names, or 0 for other rasters."""
    titles = [description.partition(", ")[0] for description in descriptions]
    count = titles.count("Realization 1")
    if not count:
        return 0
    realizations = range(1, len(titles) // count + 1)
    expected = [f"Realization {number}" for number in realizations for _ in range(count)]
    return count if titles == expected else 0


def _store_surfaces(
    dataset: gdal.Dataset, keys: tuple[str, str], grid: Grid, surfaces: np.ndarray
) -> None:
    numbers = [*map(float, grid.transform), grid.rows, grid.columns]
    packed = zlib.compress(surfaces.astype("<f4").tobytes())
    texts = (" ".join(map(repr, numbers)), base64.b64encode(packed).decode())
    for key, text in zip(keys, texts):
        dataset.SetMetadataItem(f"LAYER_{key}", text, DOMAIN)


def _read_bounds(metadata: dict[str, str], count: int) -> tuple[Grid | None, np.ndarray]:
    """Return the grid with the surfaces of so many layers, or None with two level elevations."""
    if "TOP" in metadata:
        grid = None
        surfaces = np.array([metadata["TOP"], metadata["BASE"]], float)
    else:
        grid, surfaces = _read_surfaces(metadata, SURFACE_KEYS, count + 1)
    if len(surfaces) not in (2, count + 1):
        raise ValueError("some surfaces are missing")
    if not (np.isfinite(surfaces).all() and (surfaces[:-1] >= surfaces[1:]).all()):
        raise ValueError("the surfaces are not in order")
    return grid, surfaces


def _read_ground(metadata: dict[str, str]) -> Ground | None:
    if "GROUND" not in metadata:
        return None
    grid, [elevations] = _read_surfaces(metadata, GROUND_KEYS, 1)
    return Ground(grid, elevations)


def _read_surfaces(
    metadata: dict[str, str], keys: tuple[str, str], most: int
) -> tuple[Grid, np.ndarray]:
    """Return a grid, and the elevations (surfaces, rows, columns) of at `most` so many on it."""
    grid_key, elevations_key = keys
    *numbers, rows, columns = metadata[grid_key].split()
    transform = np.array(numbers, float).reshape(6)
    grid = Grid(tuple(transform.tolist()), int(rows), int(columns))

    # No more is unpacked than those surfaces of 4-byte numbers can need.
    most_bytes = most * 4 * SURFACE_SIDE**2
    packed = base64.b64decode(metadata[elevations_key])
    content = zlib.decompressobj().decompress(packed, most_bytes)
    surfaces = np.frombuffer(content, "<f4").reshape(-1, grid.rows, grid.columns)
    return grid, surfaces.astype(float)
