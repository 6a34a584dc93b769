"""Offer in each example model the advanced parameters that say how its tables are read.

A refusal names the parameter that cures it, so a model's dialog must have that one too, under the
same name. Run this after adding such a parameter, and pin the models again in the tests.
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelParameter,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterField,
    QgsXmlUtils,
)
from qgis.PyQt.QtCore import QPointF
from qgis.PyQt.QtXml import QDomDocument

from .package import ROOT
from .qgis_session import loaded_plugin

MODELS = ROOT / "processing_provider/models"
OF_ANY_TABLE = ("ENCODING", "SKIP_BROKEN_LINES", "DECIMAL_MARK")
OF_POSITIONS = ("X_FIELD", "Y_FIELD", "INPUT_CRS")
OF_LIMITS = ("BELOW_LIMIT", "REMARK_FIELD")
OF_TIMES = ("DATE_FIELD", "DATE_ORDER")
# In the examples these map classes, which have no detection limits.
CLASS_TOOLS = ("geostat:classmap", "geostat:gcmc", "geostat:gcmc3d", "geostat:directsampling")
# In the designer, the new inputs stand in a column of their own, left of the others.
COLUMN_X = -130
FIRST_Y = 50
ROW_HEIGHT = 60


def missing_options(model: QgsProcessingModelAlgorithm) -> Iterator[tuple[str, Any]]:
    """Yield each step's id with those of its parameters for reading that are not yet offered."""
    steps = model.childAlgorithms()
    for step_id, step in sorted(steps.items()):
        if not step.algorithmId().startswith("geostat:"):
            continue
        wanted = _options_of(step, steps)
        for definition in step.algorithm().parameterDefinitions():
            if definition.name() in wanted and definition.name() not in step.parameterSources():
                yield step_id, definition


def _options_of(step: Any, steps: dict[str, Any]) -> list[str]:
    """Return the names of the parameters that a step should offer, if it has them."""
    sources = step.parameterSources()
    limits = () if step.algorithmId() in CLASS_TOOLS else OF_LIMITS
    if _is_import(step):
        advanced = QgsProcessingParameterDefinition.Flag.FlagAdvanced
        definitions = step.algorithm().parameterDefinitions()
        return [each.name() for each in definitions if each.flags() & advanced]
    if _input_for(step, "INPUT"):
        times = OF_TIMES if "TIME_FIELD" in sources else ()
        return [*OF_ANY_TABLE, *OF_POSITIONS, "NODATA", *limits, *times]
    if _input_for(step, "WELLS"):
        return [*OF_ANY_TABLE, "NODATA"]

    # An import passes its values on as they are, and so the step that maps them judges them.
    earlier = sources["INPUT"][0].outputChildId() if "INPUT" in sources else ""
    maps_an_import = "FIELD" in sources and earlier and _is_import(steps[earlier])
    return ["NODATA", *limits[:1]] if maps_an_import else []


def _is_import(step: Any) -> bool:
    return bool(step.algorithmId().startswith("geostat:import"))


def _input_for(step: Any, name: str) -> str:
    """Return the model's input that a step's parameter takes, or nothing."""
    sources = step.parameterSources().get(name)
    return str(sources[0].parameterName()) if sources else ""


def offer(model: QgsProcessingModelAlgorithm, step_id: str, definition: Any) -> None:
    """Let a step's parameter take the model's input of its name, which is added if need be."""
    name = definition.name()
    step = model.childAlgorithm(step_id)
    step.addParameterSources(
        name, [QgsProcessingModelChildParameterSource.fromModelParameter(name)]
    )
    if name in model.parameterComponents():
        return

    offered = definition.clone()
    if isinstance(offered, QgsProcessingParameterField):
        offered.setParentLayerParameterName(_input_for(step, offered.parentLayerParameterName()))
    order = [component.parameterName() for component in model.orderedParameters()]
    component = QgsProcessingModelParameter(name)
    component.setDescription(definition.description())
    component.setPosition(QPointF(COLUMN_X, FIRST_Y + ROW_HEIGHT * sum(map(str.isupper, order))))
    model.addModelParameter(offered, component)
    model.setParameterOrder([*order, name])
    model.setHelpContent({**model.helpContent(), name: definition.help()})


def _load(path: Path) -> QgsProcessingModelAlgorithm:
    """Return a model with the help of its parameters, which QGIS drops as it loads the file."""
    model = QgsProcessingModelAlgorithm()
    model.fromFile(str(path))
    document = QDomDocument()
    document.setContent(path.read_text("utf-8"))
    stored = QgsXmlUtils.readVariant(document.documentElement())["parameterDefinitions"]
    for definition in model.parameterDefinitions():
        definition.setHelp(stored[definition.name()]["help"])
    return model


def main() -> None:
    """Write again the models that lack any option."""
    with tempfile.TemporaryDirectory() as profile, loaded_plugin(Path(profile)):
        # A model keeps the outputs of its GDAL steps only if that provider is there.
        sys.path.append(str(Path(QgsApplication.pkgDataPath(), "python/plugins")))
        from processing.core.Processing import Processing

        Processing.initialize()
        for path in sorted(MODELS.glob("*.model3")):
            model = _load(path)
            missing = [(step_id, each.clone()) for step_id, each in missing_options(model)]
            for step_id, definition in missing:
                offer(model, step_id, definition)
            if missing:
                model.toFile(str(path))


if __name__ == "__main__":
    main()
