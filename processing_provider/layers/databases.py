"""GeoPackages and SpatiaLite files, which hold many tables. An output replaces only the table of its own name."""

from __future__ import annotations

import uuid
from contextlib import AbstractContextManager
from pathlib import Path

from osgeo import gdal

from ...geostat_qgis.errors import InputError
from .gdal_errors import gdal_errors

_HOUSEKEEPING = ("gpkg_", "rtree_", "sqlite_")
_RASTERS = (
    "SELECT table_name FROM gpkg_contents WHERE data_type IN ('tiles', '2d-gridded-coverage')"
)


def is_database(path: Path) -> bool:
    if path.suffix.lower() not in (".gpkg", ".sqlite", ".db") or not path.is_file():
        return False
    # Reading the signature from Python would release the locks that QGIS holds on the file.
    return gdal.IdentifyDriverEx(str(path), allowed_drivers=["GPKG", "SQLite"]) is not None


class Database:
    """A file that is open only during each call, so that nothing holds it afterwards."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @property
    def tables(self) -> set[str]:
        """The tables' names in lower case, with the views, the styles and any project that is stored there."""
        names = self._query("SELECT name FROM sqlite_master WHERE type IN ('table', 'view')")
        return {name.lower() for name in names if not name.startswith(_HOUSEKEEPING)}

    @property
    def rasters(self) -> list[str]:
        return (
            self._query(_RASTERS)
            if self._query("SELECT name FROM sqlite_master WHERE name = 'gpkg_contents'")
            else []
        )

    def layer_name(self, number: int) -> str:
        with self._errors():
            dataset = self._open()
            return dataset.GetLayer(number).GetName() if number < dataset.GetLayerCount() else ""

    def take_features(self, source: Path) -> str:
        """Copy in the one layer of another file, in a single transaction. Return the URI of the copy."""
        table = Database(source).layer_name(0)
        with self._errors():
            options = ["-overwrite", "-preserve_fid", "-ds_transaction", "-gt", "unlimited"]
            if not gdal.VectorTranslate(self._open(gdal.OF_UPDATE), str(source), options=options):
                raise RuntimeError("its table cannot be replaced")
        return f"{self.path}|layername={table}"

    def take_raster(self, source: Path) -> str:
        """Copy in a raster, and return its URI. Rasters have no transactions, so a trial copy makes sure of room."""
        [table] = Database(source).rasters
        if table.lower() in self.tables:
            self._append(source, trial := f"geostat_{uuid.uuid4().hex}")
            self._drop(trial)
            self._drop(table)
        self._append(source, table)
        return f"GPKG:{self.path}:{table}"

    def _append(self, source: Path, table: str) -> None:
        try:
            with self._errors():
                options = [
                    "APPEND_SUBDATASET=YES",
                    f"RASTER_TABLE={table}",
                    f"RASTER_IDENTIFIER={table}",
                ]
                # A copy of the metadata would bring the source's identifier, which must be unique in a file.
                renamed = gdal.Translate(
                    "", str(source), format="VRT", metadataOptions=[f"IDENTIFIER={table}"]
                )
                gdal.GetDriverByName("GPKG").CreateCopy(str(self.path), renamed, options=options)
        except InputError:
            self._drop(table)
            raise

    def _drop(self, table: str) -> None:
        if table.lower() in self.tables:
            self._query('DROP TABLE "{}"'.format(table.replace('"', '""')), gdal.OF_UPDATE)

    def _query(self, statement: str, flags: int = 0) -> list[str]:
        with self._errors():
            dataset = self._open(flags)
            rows = dataset.ExecuteSQL(statement)
            found = [] if rows is None else [row.GetFieldAsString(0) for row in rows]
            if rows is not None:
                dataset.ReleaseResultSet(rows)
            del dataset
        return found

    def _open(self, flags: int = 0) -> gdal.Dataset:
        dataset = gdal.OpenEx(str(self.path), gdal.OF_VECTOR | gdal.OF_RASTER | flags)
        # GDAL opens a GeoPackage without layers only for writing.
        dataset = dataset or gdal.OpenEx(str(self.path), gdal.OF_VECTOR | gdal.OF_UPDATE)
        if dataset is None:
            raise RuntimeError("it is damaged or locked")
        return dataset

    def _errors(self) -> AbstractContextManager[None]:
        return gdal_errors(
            f"The database '{self.path}' cannot be read or written",
            "Save any edits to its layers, and check the disk's free space.",
        )
