"""Write docs/parameters.md from the algorithms' own declarations."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingModelAlgorithm

from .package import ROOT
from .qgis_session import loaded_plugin

PAGE = ROOT / "docs/parameters.md"
KINDS = {
    "boolean": "true or false",
    "crs": "CRS",
    "enum": "choice",
    "fileDestination": "output file",
    "folderDestination": "output folder",
    "multilayer": "list",
    "rasterDestination": "output raster",
    "sink": "output layer",
    "source": "layer",
    "string": "text",
}
# A bound beyond this stands for none.
UNBOUNDED = 1e300


def text() -> str:
    """Return the page as Markdown. QGIS must be running, with the plugin."""
    listed = QgsApplication.processingRegistry().providerById("geostat").algorithms()
    algorithms = [
        algorithm for algorithm in listed if not isinstance(algorithm, QgsProcessingModelAlgorithm)
    ]
    lines = [
        "# Parameters\n",
        "`make reference` writes this page from the algorithms. Names in bold are required. "
        "A parameter that stands",
        "under an earlier algorithm with the same meaning links to it.\n",
        " · ".join(_link(algorithm.name(), algorithm) for algorithm in algorithms),
    ]
    first_with_row: dict[str, Any] = {}
    for algorithm in algorithms:
        lines += _section(algorithm, first_with_row)
    return "\n".join(lines) + "\n"


def _section(algorithm: Any, first_with_row: dict[str, Any]) -> Iterator[str]:
    """Yield an algorithm's lines, and enter its new rows in `first_with_row`."""
    yield f"\n## {algorithm.name()}\n\n*{algorithm.group()} > {algorithm.displayName()}*\n"
    yield "| Name | Type | Meaning |\n|---|---|---|"
    shared = []
    for definition in algorithm.parameterDefinitions():
        is_optional = definition.checkValueIsAcceptable(None)
        name = f"`{definition.name()}`" if is_optional else f"**`{definition.name()}`**"
        row = f"| {name} | {_kind(definition)} | {_meaning(definition)} |"
        first = first_with_row.setdefault(row, algorithm)
        if first is algorithm:
            yield row
        else:
            shared.append(_link(name, first))
    if shared:
        yield f"\nAlso: {', '.join(shared)}."

    outputs = algorithm.outputDefinitions()
    numbers = [output for output in outputs if output.type() == "outputNumber"]
    if numbers:
        yield "\n| Result | Meaning |\n|---|---|"
    for output in numbers:
        yield f"| `{output.name()}` | {output.description()} |"


def _link(label: str, algorithm: Any) -> str:
    return f"[{label}](#{algorithm.name()})"


def _kind(definition: Any) -> str:
    if definition.type() != "number":
        return KINDS.get(definition.type(), definition.type())
    kind = "whole number" if definition.dataType() == definition.Type.Integer else "number"
    if abs(definition.minimum()) < UNBOUNDED:
        kind += f" from {definition.minimum():,.12g}"
    if abs(definition.maximum()) < UNBOUNDED:
        kind += f" to {definition.maximum():,.12g}"
    return kind


def _meaning(definition: Any) -> str:
    options = definition.options() if definition.type() == "enum" else []
    default = definition.defaultValue()
    parts = [f"{definition.description()}.", definition.help()]
    parts += [f"{number}: {option}." for number, option in enumerate(options)]
    if isinstance(default, (int, float)):
        parts.append(f"Default: {str(default).lower()}.")
    return " ".join(parts)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, loaded_plugin(Path(folder)):
        PAGE.write_text(text(), "utf-8")
