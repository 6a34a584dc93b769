"""Every kind and version of JSON file, after random damage and after harmless rewriting."""

import copy
import json

import numpy as np
import pytest
from reference import ROOT

from geostat_qgis.errors import InputError
from geostat_qgis.simulation.markov.storage import TransitionFile
from geostat_qgis.variogram.storage import read_model_file

STORED = sorted((ROOT / "tests/data").glob("*_version_*.json"))
BYTES = [b"", b"[]", b"{}", b"null", b"-", b"\xff", b"9e999", b'"', b",", b"0"]
VALUES = [
    None,
    True,
    -1,
    0,
    1e-320,
    1e308,
    10**400,
    "",
    "1",
    "infinite",
    [],
    [[]],
    [1, 2],
    {},
    float("nan"),
]

pytestmark = pytest.mark.parametrize("stored", STORED, ids=lambda path: path.stem)


def rewritten(stored, content, folder):
    """What the plugin writes after reading this."""
    path = folder / "edited.json"
    path.write_bytes(content)
    read = TransitionFile.read if stored.name.startswith("transitions") else read_model_file
    read(path).write(path)
    return path.read_bytes()


def slots(node):
    if not isinstance(node, (dict, list)):
        return
    keys = node if isinstance(node, dict) else range(len(node))
    for key in keys:
        yield node, key
        yield from slots(node[key])


def damaged(content, random):
    if random.integers(2):
        start = random.integers(len(content))
        inserted = BYTES[random.integers(len(BYTES))]
        end = start + random.integers(8)
        return content[:start] + inserted + content[end:]
    document = json.loads(content)
    all_slots = list(slots(document))
    node, key = all_slots[random.integers(len(all_slots))]
    node[key] = copy.deepcopy(VALUES[random.integers(len(VALUES))])
    return json.dumps(document).encode()


def test_a_damaged_file_is_refused_by_name_or_gives_a_model_that_can_be_saved(stored, tmp_path):
    random = np.random.default_rng(0)
    messages = []
    taken = 0
    for _ in range(600):
        try:
            saved = rewritten(stored, damaged(stored.read_bytes(), random), tmp_path)
        except InputError as error:
            messages.append(str(error))
            continue
        json.loads(saved, parse_constant=pytest.fail)
        taken += bool(rewritten(stored, saved, tmp_path))
    assert min(taken, len(messages)) > 10
    assert all("edited.json" in message and message.endswith(".") for message in messages)


def test_the_order_the_layout_and_the_encoding_do_not_matter(stored, tmp_path):
    random = np.random.default_rng(1)
    expected = rewritten(stored, stored.read_bytes(), tmp_path)

    def shuffled(pairs):
        return dict(pairs[number] for number in random.permutation(len(pairs)))

    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32") * 4:
        document = json.loads(stored.read_bytes(), object_pairs_hook=shuffled)
        text = json.dumps(
            document, indent=int(random.integers(5)), ensure_ascii=bool(random.integers(2))
        )
        assert rewritten(stored, text.replace("\n", "\r\n").encode(encoding), tmp_path) == expected
