"""Calls to GDAL that leave the process's settings alone, and whose failures are messages."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from osgeo import gdal

from ...geostat_qgis.errors import InputError


@contextmanager
def gdal_errors(problem: str, remedy: str) -> Iterator[None]:
    """Turn a failure of the GDAL calls inside into an `InputError`.

    Its message is the `problem`, then GDAL's first complaint in brackets, and the `remedy`.
    """
    failures: list[str] = []

    def collect(severity: int, _number: int, message: str) -> None:
        if severity >= gdal.CE_Failure:
            failures.append(message)

    gdal.PushErrorHandler(collect)
    try:
        yield
    except RuntimeError as error:
        failures.append(str(error))
    finally:
        gdal.PopErrorHandler()
    if failures:
        raise InputError(f"{problem} ({failures[0].strip()}). {remedy}")


@contextmanager
def gdal_options(options: dict[str, str]) -> Iterator[None]:
    """Configure GDAL for the calls inside, on this thread alone."""
    earlier = {name: gdal.GetThreadLocalConfigOption(name) for name in options}
    try:
        for name, value in options.items():
            gdal.SetThreadLocalConfigOption(name, value)
        yield
    finally:
        for name, value in earlier.items():
            gdal.SetThreadLocalConfigOption(name, value)
