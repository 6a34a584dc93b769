"""Prints those of the names on its input that PyQt6 lacks. It cannot share a process with PyQt5."""

import importlib
import sys
from functools import reduce


def exists(name):
    """Look up `QtCore.Qt.DateFormat`, or a constructor's keyword as `QtWidgets.QLabel.text=`."""
    module, *path, last = name.removesuffix("=").split(".")
    try:
        owner = reduce(getattr, path, importlib.import_module(f"PyQt6.{module}"))
    except AttributeError:
        return False
    if name.endswith("=") and hasattr(owner, "staticMetaObject"):
        return hasattr(owner, last) or owner.staticMetaObject.indexOfProperty(last) >= 0
    return hasattr(owner, last)


if __name__ == "__main__":
    sys.stdout.write(" ".join(name for name in sys.stdin.read().split() if not exists(name)))
