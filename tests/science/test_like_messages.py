"""Like messages are merged, and unlike ones are left as they are."""

import pytest

from geostat_qgis.like_messages import merge_like, with_examples

DATES = [f"2024-01-{day:02}" for day in range(1, 32)]


def merged(messages):
    return [str(like) for like in merge_like(messages)]


def test_a_month_of_dates_gives_one_line_with_the_range_of_each_figure():
    [line] = merged(
        f"Group '{date}': The 95% intervals hold {99 - day}% of {200 * day:,} points, to -{day}.5."
        for day, date in enumerate(DATES, 1)
    )
    assert line.startswith("Group '2024-01-01', '2024-01-02', ")
    assert line.endswith(
        "'2024-01-08' and 23 more: The 95% intervals hold [68% to 98%] of [200 to 6,200] points, "
        "to [-31.5 to -1.5]."
    )


def test_three_messages_keep_each_figure_in_their_order():
    lines = [f"File '{name}': skipped {count} row(s)." for name, count in zip("abc", (7, 2, 30))]
    assert merged(lines) == ["File 'a', 'b', 'c': skipped [7; 2; 30] row(s)."]


def test_two_messages_are_merged_if_nothing_is_lost():
    lines = ["Field 'a': it has 3 gaps.", "Another's note.", "Field 'b': it has 3 gaps."]
    assert merged(lines) == ["Field 'a', 'b': it has 3 gaps.", "Another's note."]


@pytest.mark.parametrize(
    "lines",
    [
        ["Field 'a': it has 3 gaps.", "Field 'b': it has 4 gaps."],
        ["It is too small.", "It is too large.", "It is too odd."],
        ["It has 1.", "It has 2.", "It has 'three'."],
        ["The samples' 5 is 'O'Neil's' at 1e-05."],
    ],
)
def test_other_messages_stay_as_they_are(lines):
    assert merged(lines) == lines


def test_numbers_that_point_at_things_are_not_made_a_range():
    lines = [f"Layer '{name}': feature {row} is far." for name, row in zip("abcd", (9, 1, 5, 70))]
    assert merged(lines) == [
        "Layer 'a': feature 9 is far. The like holds for 3 more: 'b', 'c', 'd'."
    ]


def test_lists_of_examples_merge_whatever_their_length():
    lines = [
        with_examples(f"Group '{count}': {count} stray.", [f"row {count}{n}" for n in range(count)])
        for count in range(1, 5)
    ]
    assert merged(lines) == [
        "Group '1', '2', '3', '4': [1 to 4] stray. Among them: row 10; row 20; row 30."
    ]
