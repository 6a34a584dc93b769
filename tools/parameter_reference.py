"""Write docs/parameters.md from the algorithms' own declarations."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingModelAlgorithm, QgsProcessingParameterDefinition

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


def text() -> str:
    """QGIS must be running, with the plugin."""
    listed = QgsApplication.processingRegistry().providerById("geostat").algorithms()
    algorithms = [each for each in listed if not isinstance(each, QgsProcessingModelAlgorithm)]
    lines = [
        "# Parameters\n",
        "`make reference` writes this page from the algorithms. Names in bold are required. A parameter that stands",
        "under an earlier algorithm with the same meaning links to it.\n",
        " · ".join(_link(each.name(), each) for each in algorithms),
    ]
    seen: dict[str, Any] = {}
    for algorithm in algorithms:
        lines += _section(algorithm, seen)
    return "\n".join(lines) + "\n"


def _section(algorithm: Any, seen: dict[str, Any]) -> Iterator[str]:
    yield f"\n## {algorithm.name()}\n\n*{algorithm.group()} > {algorithm.displayName()}*\n"
    yield "| Name | Type | Meaning |\n|---|---|---|"
    shared = []
    for definition in algorithm.parameterDefinitions():
        is_optional = definition.flags() & QgsProcessingParameterDefinition.Flag.FlagOptional
        name = f"`{definition.name()}`" if is_optional else f"**`{definition.name()}`**"
        row = f"| {name} | {_kind(definition)} | {_meaning(definition)} |"
        if seen.setdefault(row, algorithm) is algorithm:
            yield row
        else:
            shared.append(_link(name, seen[row]))
    if shared:
        yield f"\nAlso: {', '.join(shared)}."
    if results := [each for each in algorithm.outputDefinitions() if each.type() == "outputNumber"]:
        yield "\n| Result | Meaning |\n|---|---|"
        yield from (f"| `{each.name()}` | {each.description()} |" for each in results)


def _link(label: str, algorithm: Any) -> str:
    return f"[{label}](#{algorithm.name()})"


def _kind(definition: Any) -> str:
    if definition.type() != "number":
        return KINDS.get(definition.type(), definition.type())
    bounds = {"from": definition.minimum(), "to": definition.maximum()}
    kind = "whole number" if definition.dataType() == definition.Type.Integer else "number"
    return kind + "".join(
        f" {word} {bound:,.12g}" for word, bound in bounds.items() if abs(bound) < 1e300
    )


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
