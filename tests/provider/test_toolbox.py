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
    parameters = algorithm(name).parameterDefinitions()
    types = {parameter.name(): parameter.type() for parameter in parameters}
    enums = {
        parameter.name(): parameter.options()
        for parameter in parameters
        if parameter.type() == "enum"
    }
    required = [each.name() for each in parameters if not each.checkValueIsAcceptable(None)]
    outputs = {output.name() for output in algorithm(name).outputDefinitions()}
    assert types == released["parameters"]
    assert enums == released["enums"]
    assert required == released["required"]
    assert outputs == set(released["outputs"])


@pytest.mark.parametrize("name", RELEASED)
def test_dialogs_are_short_and_explained(name):
    parameters = algorithm(name).parameterDefinitions()
    inputs = [parameter for parameter in parameters if not parameter.isDestination()]
    assert len([parameter for parameter in inputs if not parameter.flags() & ADVANCED]) <= 8
    for parameter in parameters:
        assert parameter.description()
        assert parameter.help().endswith(".")
    assert algorithm(name).shortHelpString()


@pytest.mark.parametrize("name", ["kriging", "automaticmap", "gaussiansimulation", "gcmc"])
def test_the_field_is_not_labelled_optional_but_may_be_left_out(name):
    field = algorithm(name).parameterDefinition("FIELD")
    assert not field.flags() & OPTIONAL
    assert field.clone().checkValueIsAcceptable(None)


@pytest.mark.parametrize("name", sorted(set(RELEASED) - {"directsampling"}))
def test_a_limit_for_the_values_is_on_the_first_screen(name):
    """The threshold of direct sampling is one of mismatches."""
    limits = filter(None, map(algorithm(name).parameterDefinition, ("THRESHOLD", "THRESHOLDS")))
    assert [limit.name() for limit in limits if limit.flags() & ADVANCED] == []


@pytest.mark.parametrize("name", RELEASED)
def test_no_list_of_fields_can_meet_a_raster(name):
    """QGIS crashes if it does."""
    parameters = algorithm(name).parameterDefinitions()
    fields = [parameter for parameter in parameters if parameter.type() == "field"]
    parent_names = [field.parentLayerParameterName() for field in fields]
    parents = {algorithm(name).parameterDefinition(parent).type() for parent in parent_names}
    assert parents <= {"source", "vector"}


def test_every_algorithm_is_pinned_and_in_the_reference():
    listed = QgsApplication.processingRegistry().providerById("geostat").algorithms()
    assert {tool.name() for tool in listed if tool.group() != "Example models"} == set(RELEASED)
    page = parameter_reference.PAGE.read_text("utf-8")
    assert page == parameter_reference.text(), "Run make reference."


def test_unloading_and_loading_again(plugin):
    plugin.unload()
    assert algorithm("kriging") is None
    plugin.initGui()
    assert algorithm("kriging").displayName() == "Kriging"
