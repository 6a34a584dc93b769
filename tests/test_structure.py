"""What the source must keep to: the direction of imports, and the place of each job."""

import ast
import graphlib
import re

from reference import ROOT

SOURCES = sorted(
    file
    for folder in ("geostat_qgis", "processing_provider")
    for file in (ROOT / folder).rglob("*.py")
)
PROVIDER = [file for file in SOURCES if file.is_relative_to(ROOT / "processing_provider")]
# What each folder may import besides itself. All may import the basics, and the modules at the top
# of geostat_qgis.
BASICS = {"space", "values", "running"}
SCIENCE = {
    "variogram": set(),
    "kriging": {"variogram"},
    "audit": {"variogram", "kriging"},
    "automatic": {"variogram", "kriging", "audit"},
    "boreholes": {"variogram", "kriging"},
    "simulation": {"variogram", "kriging", "audit", "automatic"},
    "patterns": {"simulation"},
    "groundwater": {"variogram", "simulation"},
    "magnetics": set(),
    "series": {"variogram", "kriging"},
}
# The QGIS side's floors, from the bottom. Each imports only from itself and from those below it.
FLOORS = (
    "bundle manual settings passwords failures arguments styles destinations run",
    "layers",
    "layers/tables",
    "layers/reading",
    "layers/writing",
    "layers/loading",
    "parameters",
    "reports",
    "estimation",
    "execution algorithm",
    "kriging automatic boreholes simulation patterns magnetics groundwater series data",
    "desktop provider plugin",
)
# The families on the QGIS side that each family builds on.
FAMILIES = {name: set() for name in FLOORS[-2].split()}
FAMILIES["automatic"] = {"kriging"}
FAMILIES["boreholes"] = {"kriging"}
FAMILIES["simulation"] = {"kriging", "automatic"}
FAMILIES["series"] = {"kriging", "simulation"}
FAMILIES["patterns"] = {"simulation"}
# Libraries that only these parts may import.
OWNERS = {
    "qgis": "processing_provider/",
    "processing": ("processing_provider/settings", "processing_provider/desktop/"),
    "osgeo": ("processing_provider/layers/", "processing_provider/data/conversion"),
    "scipy": "geostat_qgis/",
    "matplotlib": (
        "processing_provider/reports/",
        "processing_provider/desktop/",
        "processing_provider/magnetics/reports",
    ),
    "distributed": "geostat_qgis/running/cluster",
    "cloudpickle": "geostat_qgis/running/cluster",
    "concurrent": "geostat_qgis/running/parallel",
    "multiprocessing": "nothing",
    "PyQt5": "nothing",
    "PyQt6": "nothing",
    "geostat_qgis": "nothing",
    "processing_provider": "nothing",
}


def name_of(file):
    return file.relative_to(ROOT).with_suffix("").as_posix()


def nodes(file, *kinds):
    tree = ast.parse(file.read_text("utf-8"))
    return [node for node in ast.walk(tree) if isinstance(node, kinds)]


def own_imports(file):
    for node in nodes(file, ast.ImportFrom):
        if node.level:
            module = file.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for alias in node.names:
                places = [
                    module / f"{alias.name}.py",
                    module.with_suffix(".py"),
                    module / "__init__.py",
                ]
                yield name_of(next(place for place in places if place.exists()))


IMPORTS = {name_of(file): set(own_imports(file)) for file in SOURCES}


def folder_of(name):
    return name.split("/")[1] if name.count("/") > 1 else None


def floor_of(name):
    path = f"{name.removeprefix('processing_provider/')}/"
    floors = [
        number
        for number, floor in enumerate(FLOORS)
        for part in floor.split()
        if path.startswith(f"{part}/")
    ]
    return max(floors, default=0)


def may_import(importer, imported):
    home = folder_of(importer)
    source = folder_of(imported)
    if importer.startswith("geostat_qgis"):
        if not imported.startswith("geostat_qgis"):
            return False
        allowed = {None, *BASICS, home, *SCIENCE.get(home, ())}
        return source in allowed or importer == "geostat_qgis/__init__"
    if imported.startswith("geostat_qgis"):
        return True
    if home in FAMILIES and source in FAMILIES:
        return source in {home, *FAMILIES[home]}
    return floor_of(imported) <= floor_of(importer)


def imports_into(importer, folder):
    return sorted(name for name in IMPORTS[importer] if name.startswith(folder))


def test_imports_point_one_way():
    forbidden = [
        (importer, imported)
        for importer, imports in IMPORTS.items()
        for imported in imports
        if not may_import(importer, imported)
    ]
    assert forbidden == []
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(SOURCES)


def test_a_run_knows_no_layer():
    assert imports_into("processing_provider/run", "processing_provider/layers") == []
    assert not may_import("processing_provider/run", "processing_provider/layers/crs")


def test_parameters_write_nothing():
    shared = [name for name in IMPORTS if name.startswith("processing_provider/parameters")]
    writing = "processing_provider/layers/writing"
    assert [imported for name in shared for imported in imports_into(name, writing)] == []


def test_what_is_shared_serves_several_families():
    def families(name):
        if folder_of(name) in FAMILIES:
            return {folder_of(name)}
        users = [importer for importer, imports in IMPORTS.items() if name in imports]
        return set().union(*map(families, users))

    shared = [
        name
        for name in IMPORTS
        if folder_of(name) in ("parameters", "reports") and "__init__" not in name
    ]
    assert [name for name in shared if len(families(name)) < 2] == []


def test_the_tests_mirror_the_families():
    assert [name for name in FAMILIES if not (ROOT / "tests/provider" / name).is_dir()] == []
    assert [name for name in SCIENCE if not (ROOT / "tests/science" / name).is_dir()] == []


def test_no_statement_assigns_unrelated_things_at_once():
    def is_paired(assignment):
        targets = assignment.targets[0]
        values = assignment.value
        if not (isinstance(targets, ast.Tuple) and isinstance(values, ast.Tuple)):
            return False
        is_swap = set(map(ast.unparse, targets.elts)) == set(map(ast.unparse, values.elts))
        return not is_swap

    paired = [
        (name_of(file), assignment.lineno)
        for file in SOURCES
        for assignment in nodes(file, ast.Assign)
        if is_paired(assignment)
    ]
    assert paired == []


def test_no_estimator_writes_its_own_maps_or_targets():
    writers = {"write_maps", "write_windows", "write_whole", "write_targets"}
    users = {
        name
        for name, imported in IMPORTS.items()
        if "processing_provider/estimation/domain" in imported and folder_of(name) != "estimation"
    }
    calls = [
        (name_of(file), ast.unparse(call.func))
        for file in PROVIDER
        if name_of(file) in users
        for call in nodes(file, ast.Call)
    ]
    assert users
    assert [(name, function) for name, function in calls if function in writers] == []


def test_progress_is_declared_in_stages():
    typed = re.compile(r"(?<![.\w])part\(|\.stage\(")
    assert [name_of(file) for file in PROVIDER if typed.search(file.read_text("utf-8"))] == []


def test_only_the_science_finds_doubts_and_no_report_asks_it():
    calls = [(name_of(file), call) for file in PROVIDER for call in nodes(file, ast.Call)]
    doubts = [
        (name, ast.unparse(call.args[0]))
        for name, call in calls
        if ast.unparse(call.func).endswith("run.doubt")
    ]
    assert doubts
    misplaced = [
        (name, text) for name, text in doubts if "doubts_about_" not in text or "report" in name
    ]
    assert misplaced == []


def imported_libraries(file):
    for node in nodes(file, ast.Import, ast.ImportFrom):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield alias.name.split(".")[0]
        elif not node.level:
            yield node.module.split(".")[0]


def test_each_library_has_its_place():
    misplaced = [
        (name_of(file), library)
        for file in SOURCES
        for library in imported_libraries(file)
        if not name_of(file).startswith(OWNERS.get(library, ""))
    ]
    assert misplaced == []


def test_no_index_is_an_assignment_which_python_3_9_cannot_parse():
    indices = [
        (name_of(file), node.slice) for file in SOURCES for node in nodes(file, ast.Subscript)
    ]
    parts = [(name, part) for name, index in indices for part in getattr(index, "elts", [index])]
    assert [(name, part.lineno) for name, part in parts if isinstance(part, ast.NamedExpr)] == []
