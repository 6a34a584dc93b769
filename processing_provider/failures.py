"""The ways in which a run can fail, each as a message with a remedy."""

import functools
from traceback import walk_tb
from typing import Any, Callable, TypeVar

from qgis.core import QgsProcessingException

from ..geostat_qgis.errors import Cancelled, InputError

LIBRARIES = ("numpy", "scipy")
Result = TypeVar("Result")


def explained(work: Callable[..., Result]) -> Callable[..., Result]:
    """Wrap the work, since QGIS shows any other exception than its own as a traceback."""

    @functools.wraps(work)
    def wrapped(*arguments: Any) -> Result:
        try:
            try:
                return work(*arguments)
            except Exception as error:
                if message := _message(error):
                    raise QgsProcessingException(message) from None
                raise
        except QgsProcessingException as failure:
            # QGIS never frees the exception, whose frames would keep a run's arrays and a batch's task alive.
            failure.__traceback__ = failure.__context__ = None
            raise

    return wrapped


def _message(error: Exception) -> str:
    if library := _failed_import(error):
        return library_remedy(
            library, f"cannot be loaded ({str(error).strip().partition(chr(10))[0]:.200})"
        )
    if isinstance(error, Cancelled):
        return "Cancelled. No output was written."
    if isinstance(error, MemoryError):
        return "The computer ran out of memory. Choose fewer points or neighbours, or close other programs."
    if isinstance(error, OSError):
        return f"A file could not be read or written: {error}. Check the disk's free space and permissions."
    return str(error) if isinstance(error, InputError) else ""


def library_remedy(library: str, fault: str) -> str:
    return (
        f"Geostat needs {library}, which {fault}. Install python3-{library}: on Windows with OSGeo4W Setup, and on "
        "Linux with the package manager. On macOS install the newest QGIS, since some builds lack it or hold a broken "
        "one. Remove any numpy or scipy that pip added to QGIS's Python, and restart QGIS."
    )


def _failed_import(error: Exception) -> str:
    """The library that is missing, or that raised the error while it was imported. Parts of scipy load mid-run."""
    names = [
        each.f_globals.get("__name__")
        for each, _ in walk_tb(error.__traceback__)
        if each.f_code.co_name == "<module>"
    ]
    packages = [
        str(name).partition(".")[0]
        for name in [*names, isinstance(error, ImportError) and error.name]
    ]
    return next((each for each in packages if each in LIBRARIES), "")
