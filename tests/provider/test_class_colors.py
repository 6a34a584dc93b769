"""A class keeps its colour, whichever others there are."""

import pytest


@pytest.fixture
def colors_of(plugin):
    from geostat.processing_provider.class_colors import colors_of

    return colors_of


@pytest.mark.parametrize("names", [["clay", "loam", "peat", "sand"], ["-1", "0", "3", "200"]])
def test_a_class_keeps_its_colour_when_others_are_missing(colors_of, names):
    assert colors_of(names[1::2]) == colors_of(names)[1::2]


@pytest.mark.parametrize("pattern", ["unit {}", "{}00"])
def test_the_most_classes_all_differ(colors_of, pattern):
    assert len(set(colors_of([pattern.format(number) for number in range(50)]))) == 50
