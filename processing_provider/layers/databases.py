"""GeoPackages and SpatiaLite files, which hold many tables.

An output replaces only the table of its own name.
"""

from __future__ import annotations

import uuid
from contextlib import AbstractContextManager
from pathlib import Path

from osgeo import gdal

from ...geostat_qgis.errors import InputError
from .gdal_errors import gdal_errors

# Tables whose names start so belong to the format, and not to the user.
_HOUSEKEEPING = ("gpkg_", "rtree_", "sqlite_")
_RASTERS = (
    "SELECT table_name FROM gpkg_contents WHERE data_type IN ('tiles', '2d-gridded-coverage')"
)
# Without this option, GDAL writes the names in an SQLite file in lower case.
KEPT_NAMES = "LAUNDER=NO"


def quoted(name: str) -> str:
    """Return the name of a table or a schema as SQL spells it."""
    return '"' + name.replace('"', '""') + '"'


def is_database(path: Path) -> bool:
    """Return whether a GeoPackage or an SQLite file exists at the path."""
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
        """Return the tables' names in lower case, with views, styles and any stored project."""
        names = self._query("SELECT name FROM sqlite_master WHERE type IN ('table', 'view')")
        return {name.lower() for name in names if not name.startswith(_HOUSEKEEPING)}

    @property
    def rasters(self) -> list[str]:
        """Return the names of the tables that hold rasters, which only a GeoPackage has."""
        is_geopackage = self._query("SELECT name FROM sqlite_master WHERE name = 'gpkg_contents'")
        return self._query(_RASTERS) if is_geopackage else []

    def layer_name(self, number: int) -> str:
        """Return the name of a vector layer, counted from 0, or nothing if there are fewer."""
        with self._errors():
            dataset = self._open()
            return dataset.GetLayer(number).GetName() if number < dataset.GetLayerCount() else ""

    def tables_read_by(self, query: str) -> set[str]:
        """Return the tables that SQLite opens to answer a query, also through views."""
        steps = self._rows(f"EXPLAIN {query}")
        pages = ", ".join(page for _, action, _, page, *_ in steps if action == "OpenRead")
        # The pages are numbers that SQLite has given.
        owners = f"SELECT tbl_name FROM sqlite_master WHERE rootpage IN ({pages})"  # nosec B608
        return set(self._query(owners))

    def take_features(self, source: Path) -> str:
        """Copy in the one layer of another file, in a single transaction. Return the copy's URI."""
        table = Database(source).layer_name(0)
        options = ["-overwrite", "-preserve_fid", "-ds_transaction", "-gt", "unlimited"]
        options += ["-lco", KEPT_NAMES]
        with self._errors():
            if not gdal.VectorTranslate(self._open(gdal.OF_UPDATE), str(source), options=options):
                raise RuntimeError("its table cannot be replaced")
        return f"{self.path}|layername={table}"

    def take_raster(self, source: Path) -> str:
        """Copy in the one raster of another file, and return the copy's URI."""
        [table] = Database(source).rasters
        if table.lower() in self.tables:
            # Rasters have no transactions, so a trial copy makes sure of room.
            trial = f"geostat_{uuid.uuid4().hex}"
            self._append(source, trial)
            self._drop(trial)
            self._drop(table)
        self._append(source, table)
        return f"GPKG:{self.path}:{table}"

    def _append(self, source: Path, table: str) -> None:
        """Add a raster under this name, and leave nothing of it if that fails."""
        options = ["APPEND_SUBDATASET=YES", f"RASTER_TABLE={table}", f"RASTER_IDENTIFIER={table}"]
        # A copy of the metadata would bring the source's identifier, which must be unique in a
        # file.
        metadata = [f"IDENTIFIER={table}"]
        try:
            with self._errors():
                renamed = gdal.Translate("", str(source), format="VRT", metadataOptions=metadata)
                gdal.GetDriverByName("GPKG").CreateCopy(str(self.path), renamed, options=options)
        except InputError:
            self._drop(table)
            raise

    def _drop(self, table: str) -> None:
        if table.lower() in self.tables:
            self._rows(f"DROP TABLE {quoted(table)}", gdal.OF_UPDATE)

    def _query(self, statement: str) -> list[str]:
        """Run SQL, and return the first column of its answer."""
        return [first for first, *_ in self._rows(statement)]

    def _rows(self, statement: str, flags: int = 0) -> list[list[str]]:
        texts = []
        with self._errors():
            dataset = self._open(flags)
            rows = dataset.ExecuteSQL(statement)
            if rows is not None:
                columns = range(rows.GetLayerDefn().GetFieldCount())
                texts = [list(map(row.GetFieldAsString, columns)) for row in rows]
                dataset.ReleaseResultSet(rows)
            del dataset  # This closes the file, which can fail too.
        return texts

    def _open(self, flags: int = 0) -> gdal.Dataset:
        dataset = gdal.OpenEx(str(self.path), gdal.OF_VECTOR | gdal.OF_RASTER | flags)
        if dataset is None:
            # GDAL opens a GeoPackage without layers only for writing.
            dataset = gdal.OpenEx(str(self.path), gdal.OF_VECTOR | gdal.OF_UPDATE)
        if dataset is None:
            raise RuntimeError("it is damaged or locked")
        return dataset

    def _errors(self) -> AbstractContextManager[None]:
        return gdal_errors(
            f"The database '{self.path}' cannot be read or written",
            "Save any edits to its layers, and check the disk's free space.",
        )
