"""Tables on a PostgreSQL server.

A connection has many spellings, and a view or a query hides its tables. So addresses are never
compared. The server is asked who it is, and which tables it locks in order to answer a query.

QGIS binds no parameters, and SQL could bind no names. So statements are built as text, from names
and values that are `quoted` or `_literal`, and from the layer's own query and filter. Those lines
are marked for Bandit.
"""

from __future__ import annotations

import re
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Callable, NamedTuple

from osgeo import gdal
from qgis.core import (
    QgsDataSourceUri,
    QgsException,
    QgsProviderConnectionException,
    QgsProviderRegistry,
)

from ...geostat_qgis.errors import InputError
from .databases import quoted
from .gdal_errors import gdal_errors

# Another session's lock is awaited briefly before the work, and longer once there are results.
TRIAL_WAIT = "1s"
FINAL_WAIT = "10s"
_GDAL_ADDRESS = re.compile(r"(?i)PG:|postgresql://")
_LOCKED_TABLES = (
    "SELECT nspname::text, relname::text FROM pg_locks "
    "JOIN pg_class ON pg_class.oid = relation "
    "JOIN pg_namespace ON pg_namespace.oid = relnamespace WHERE pid = pg_backend_pid()"
)

Rows = list[list[Any]]


class TableKey(NamedTuple):
    """What a table is known by, through whichever connection."""

    server: str
    database: str
    schema: str
    table: str


class ServerSource(NamedTuple):
    """The source of a layer that is read from PostgreSQL, by QGIS itself or through GDAL."""

    provider: str
    source: str

    @classmethod
    def of(cls, provider: str, source: str) -> ServerSource | None:
        """Return it, or None if the layer is read from anywhere else."""
        is_on_server = provider in ("postgres", "postgresraster") or _GDAL_ADDRESS.match(source)
        return cls(provider, source) if is_on_server else None

    def keys(self) -> set[TableKey]:
        """Return those of the tables that it reads, also through views, queries and filters."""
        if self.provider == "ogr":
            return _keys_through_gdal(self.source)
        return _keys_through_qgis(QgsDataSourceUri(self.source.removeprefix("PG:")))


@dataclass(frozen=True)
class ServerTable:
    """A table that is to be written, and need not exist yet."""

    uri: QgsDataSourceUri

    @classmethod
    def at(cls, address: str) -> ServerTable:
        """Return the table, in the schema in which the server would create it if none is named."""
        uri = QgsDataSourceUri(address)
        if not uri.schema():
            [[schema]] = _execute(uri, "SELECT coalesce(current_schema(), 'public')::text")
            uri.setSchema(schema)
        return cls(uri)

    @property
    def name(self) -> str:
        """Return the schema and the table, quoted for SQL and for messages."""
        return f"{quoted(self.uri.schema())}.{quoted(self.uri.table())}"

    @property
    def connection(self) -> str:
        """Return the address of its database."""
        return self.uri.connectionInfo(False)

    def keys(self) -> set[TableKey]:
        """Return its own, and those of any partitions, which would be dropped with it."""
        ask = partial(_execute, self.uri)
        # The server shortens long names.
        schema = _literal(self.uri.schema())
        table = _literal(self.uri.table())
        tables = ask(f"SELECT {schema}::name::text, {table}::name::text")
        name = _literal(self.name)
        if ask(f"SELECT 1 FROM pg_inherits WHERE inhparent = to_regclass({name})"):  # nosec B608
            tables += ask(f"SELECT 1 FROM {self.name} LIMIT 1; {_LOCKED_TABLES}")  # nosec B608
        return _keys(ask, tables)

    def rehearse(self) -> None:
        """Raise the server's objection to replacing the table, if it has one. Nothing changes."""
        block = (
            f"BEGIN SET LOCAL lock_timeout = '{TRIAL_WAIT}'; "
            f"DROP TABLE IF EXISTS {self.name}; CREATE TABLE {self.name} (); "
            # A block that catches an exception is rolled back.
            "RAISE EXCEPTION SQLSTATE 'GS000'; "
            "EXCEPTION WHEN SQLSTATE 'GS000' OR lock_not_available THEN NULL; END"
        )
        _execute(self.uri, f"DO {_literal(block)}")

    def draft(self) -> ServerTable:
        """Return a table of a new name in the same schema."""
        uri = QgsDataSourceUri(self.uri)
        uri.setTable(f"geostat_{uuid.uuid4().hex[:12]}")
        return ServerTable(uri)

    def count(self) -> int:
        """Return the number of its rows."""
        [[count]] = _execute(self.uri, f"SELECT count(*) FROM {self.name}")  # nosec B608
        return int(count)

    def discard(self) -> None:
        """Drop a draft, if it is still there and the server still answers."""
        with suppress(InputError):
            _execute(self.uri, f"DROP TABLE IF EXISTS {self.name}")


def replace_tables(pairs: Sequence[tuple[ServerTable, ServerTable]]) -> None:
    """Put each draft in the place of its table, in one transaction. All have one connection."""
    statements = [f"SET LOCAL lock_timeout = '{FINAL_WAIT}'"]
    for draft, table in pairs:
        statements.append(f"DROP TABLE IF EXISTS {table.name}")
        statements.append(f"ALTER TABLE {draft.name} RENAME TO {quoted(table.uri.table())}")
    _execute(table.uri, "; ".join(statements))


def _keys_through_qgis(uri: QgsDataSourceUri) -> set[TableKey]:
    is_query = uri.table().startswith("(")
    rows = f"{uri.table()} AS query" if is_query else uri.quotedTablename()
    condition = f"WHERE ({uri.sql()}\n)" if uri.sql() else ""
    ask = partial(_execute, uri)
    # Statements that are sent together share a transaction, and so its locks.
    tables = ask(f"SELECT 1 FROM {rows} {condition} LIMIT 1; {_LOCKED_TABLES}")  # nosec B608
    return _keys(ask, tables)


def _keys_through_gdal(source: str) -> set[TableKey]:
    address, *settings = source.split("|")
    options = dict(setting.partition("=")[::2] for setting in settings)
    with gdal_errors("The server does not answer", "Check the layer's connection."):
        dataset = gdal.OpenEx(address, gdal.OF_VECTOR)
        if dataset is None:
            raise RuntimeError("it cannot be opened")
        dataset.StartTransaction()
        ask = partial(_ask_gdal, dataset)

        subset = options.get("subset", "")
        if re.match(r"(?i)\s*select", subset):
            ask(f"SELECT 1 FROM ({subset.rstrip('; ')}\n) AS query LIMIT 1")  # nosec B608
        else:
            layer = dataset.GetLayer(options.get("layername") or int(options.get("layerid", 0)))
            if layer is None:
                raise RuntimeError("the table is missing")
            layer.SetAttributeFilter(subset)
            layer.GetNextFeature()
            layer.ResetReading()
        return _keys(ask, ask(_LOCKED_TABLES))


def _keys(ask: Callable[[str], Rows], tables: Rows) -> set[TableKey]:
    """Return two keys for each schema and table, since a server is known in two ways.

    Every user may ask when it started. Its identifier can be withheld, but its replicas share it.
    """
    [[database, start, may_identify]] = ask(
        "SELECT current_database()::text, extract(epoch FROM pg_postmaster_start_time())::text, "
        "has_function_privilege('pg_control_system()', 'execute')::text"
    )
    servers = [start]
    if may_identify == "true":
        servers += ask("SELECT system_identifier::text FROM pg_control_system()")[0]
    return {TableKey(server, database, *table) for server in servers for table in tables}


def _execute(uri: QgsDataSourceUri, statements: str) -> Rows:
    """Run SQL as one transaction, and return the rows of its last statement."""
    provider = QgsProviderRegistry.instance().providerMetadata("postgres")
    try:
        return provider.createConnection(uri.connectionInfo(False), {}).executeSql(statements)
    except (QgsException, QgsProviderConnectionException) as error:
        # QGIS repeats the statements before the server's answer, and the server after it.
        _, _, answer = str(error).rpartition("ERROR:")
        reason, _, _ = answer.replace("\nDETAIL:", ":").strip().partition("\n")
        raise InputError(" ".join(reason.split())) from None


def _ask_gdal(dataset: gdal.Dataset, query: str) -> Rows:
    answer = dataset.ExecuteSQL(query)
    if answer is None:
        raise RuntimeError("the query fails")
    rows = [[row.GetField(index) for index in range(row.GetFieldCount())] for row in answer]
    dataset.ReleaseResultSet(answer)
    return rows


def _literal(text: str) -> str:
    return "E'" + text.replace("\\", "\\\\").replace("'", "''") + "'"
