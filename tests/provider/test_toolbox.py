"""The provider as a whole, and the interface that scripts and models rely on."""

import json

import pytest
from qgis.core import QgsApplication, QgsProcessingParameterDefinition
from qgis_support import algorithm
from reference import ROOT

from tools import parameter_reference

ADVANCED = QgsProcessingParameterDefinition.Flag.FlagAdvanced
OPTIONAL = QgsProcessingParameterDefinition.Flag.FlagOptional
RELEASED = json.loads((ROOT / "tests/data/released_interface.json").read_text("utf-8"))


@pytest.mark.parametrize("name", RELEASED)
def test_the_released_interface_stands(name):
    """Add new names to the file. Never change or remove one."""
    released = RELEASED[name]
    definitions = algorithm(name).parameterDefinitions()
    types = {each.name(): each.type() for each in definitions}
    enums = {each.name(): each.options() for each in definitions if each.type() == "enum"}
    required = [each.name() for each in definitions if not each.flags() & OPTIONAL]
    outputs = {each.name() for each in algorithm(name).outputDefinitions()}
    assert types == released["parameters"]
    assert enums == released["enums"]
    assert required == released["required"]
    assert outputs == set(released["outputs"])


@pytest.mark.parametrize("name", RELEASED)
def test_dialogs_are_short_and_explained(name):
    definitions = algorithm(name).parameterDefinitions()
    inputs = [each for each in definitions if not each.isDestination()]
    assert len([each for each in inputs if not each.flags() & ADVANCED]) <= 8
    assert all(each.description() and each.help().endswith(".") for each in definitions)
    assert algorithm(name).shortHelpString()


@pytest.mark.parametrize("name", RELEASED)
def test_no_list_of_fields_can_meet_a_raster(name):
    """QGIS crashes if it does."""
    fields = [each for each in algorithm(name).parameterDefinitions() if each.type() == "field"]
    parents = {
        algorithm(name).parameterDefinition(each.parentLayerParameterName()).type()
        for each in fields
    }
    assert parents <= {"source", "vector"}


def test_every_algorithm_is_pinned_and_in_the_reference():
    listed = QgsApplication.processingRegistry().providerById("geostat").algorithms()
    assert {each.name() for each in listed if each.group() != "Example models"} == set(RELEASED)
    assert parameter_reference.PAGE.read_text("utf-8") == parameter_reference.text(), (
        "Run make reference."
    )


def test_unloading_and_loading_again(plugin):
    plugin.unload()
    assert algorithm("kriging") is None
    plugin.initGui()
    assert algorithm("kriging").displayName() == "Kriging"
