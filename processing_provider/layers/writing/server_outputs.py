"""Outputs to PostgreSQL.

Each is written as a draft beside its table, and takes that table's place when the run is delivered.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from ....geostat_qgis.errors import InputError
from ...destinations import Destinations
from ..servers import ServerSource, ServerTable, replace_tables

REMEDY = "Check the connection, your rights and the server's free space, or choose another table."


def require_server_tables(destinations: Destinations, sources: Mapping[ServerSource, str]) -> None:
    """Refuse a table that one of the `sources` reads, is taken twice, or cannot be replaced."""
    if not destinations.addresses:
        return

    taken = {}
    for source, name in sources.items():
        try:
            taken.update(dict.fromkeys(source.keys(), f"it is also read as {name}"))
        except InputError as error:
            raise InputError(
                f"The tables that {name} reads cannot be told apart from the outputs ({error}). "
                "Check its connection, or save the outputs as files."
            ) from error

    for name, address in destinations.addresses.items():
        with writing_to_server(name):
            table = ServerTable.at(address)
            keys = table.keys()
        if shared := keys & taken.keys():
            raise InputError(
                f"The output {name} cannot be written to {table.name} ({taken[min(shared)]}). "
                "Choose another table."
            )
        taken.update(dict.fromkeys(keys, f"it is also the table of {name}"))
        with writing_to_server(name):
            table.rehearse()


def deliver_drafts(destinations: Destinations) -> None:
    """Replace the tables by their drafts, all or none of those that share a connection."""
    by_connection: dict[str, dict[str, tuple[ServerTable, ServerTable]]] = {}
    for name, address in destinations.drafts.items():
        with writing_to_server(name):
            draft = ServerTable.at(address)
            table = ServerTable.at(destinations.addresses[name])
        by_connection.setdefault(table.connection, {})[name] = (draft, table)

    for pairs in by_connection.values():
        with writing_to_server(" or ".join(pairs)):
            replace_tables(list(pairs.values()))
        for name in pairs:
            destinations.announce_table(name)


@contextmanager
def writing_to_server(name: str) -> Iterator[None]:
    """Put the output's name and a remedy around the server's objection."""
    try:
        yield
    except InputError as error:
        raise InputError(
            f"The output {name} cannot be written to its database ({error}). {REMEDY}"
        ) from error
