import pytest
from qgis_support import Log, Refused, read_layer, run

OPENING = """~Version
VERS. 3.0 :
WRAP. NO :
DLM . COMMA :
~Well
STRT.M 10 :
STOP.M 11 :
NULL. -999.25 :
WELL. Heath 1 :
X.M 1000 :
Y.M 2000 :
"""
LOG = "~Log_Definition\nDEPT.M :\nGR.API :\n~Log_Data | Log_Definition\n10,40\n11,50\n"
SECOND_LOG = "~Log_Definition[2]\nDEPT.M :\nSP.MV :\n~Log_Data[2] | Log_Definition[2]\n10,7\n11,8\n"
DRILLING = """~Drilling_Parameter
RIG. Seven : Rig
~Drilling_Definition
DEPT.ft : Depth {F}
ROP .ft/hr : Rate of penetration {F}
~Drilling_Data | Drilling_definition
100,24
200,-999.25
"""
CORE = "~Core_Definition\nCORT.M :\nPERM.MD :\n~Core_Data | Core_Definition\n5,120\n6,80\n"
TESTS = "~Test_Definition\nDST. :\nFSIP.PSI :\n~Test_Data | Test_Definition\n1,900\n"


@pytest.fixture
def load(tmp_path, out):
    def imported(sections, **changes):
        path = tmp_path / "heath.las"
        path.write_text(OPENING + sections, "utf-8")
        results = run("importlas", INPUT=[str(path)], OUTPUT=out / "logs.gpkg", **changes)
        return read_layer(results["OUTPUT"])

    return imported


@pytest.mark.parametrize(
    "sections",
    [
        DRILLING,
        DRILLING.replace(" | Drilling_definition", ""),
        DRILLING.replace("~Drilling_Data", "~Drilling"),
        DRILLING.replace("Drilling", "Mud_Gas"),
        DRILLING.upper(),
        CORE + DRILLING,
        LOG.replace("10,40\n11,50\n", "") + DRILLING,
        LOG.replace("DEPT.M", "TIME.S") + DRILLING,
    ],
)
def test_drilling_data_are_read_where_no_log_goes_by_depth(load, sections):
    table = load(sections)
    assert table["depth"] == pytest.approx([30.48, 60.96])
    assert table["ROP"] == [24, None]


def test_cores_go_by_their_tops(load):
    table = load(TESTS + CORE)
    assert (table["depth"], table["PERM"]) == ([5, 6], [120, 80])


def test_the_log_comes_first_and_the_rest_is_named(load):
    log = Log()
    assert load(DRILLING + LOG + SECOND_LOG, log=log)["GR"] == [40, 50]
    assert "and not 'Drilling_Data', 'Log_Data[2]'. Choose another as SECTION" in log.warnings[0]


@pytest.mark.parametrize(
    ("section", "curve", "first"),
    [("drilling", "ROP", 24), ("~Core_Data", "PERM", 120), ("Log_Data[2]", "SP", 7)],
)
def test_a_section_is_chosen_without_a_warning(load, section, curve, first):
    log = Log()
    assert load(LOG + DRILLING + CORE + SECOND_LOG, SECTION=section, log=log)[curve][0] == first
    assert not [warning for warning in log.warnings if "SECTION" in warning or "STOP" in warning]


@pytest.mark.parametrize(
    ("sections", "section", "words"),
    [
        (TESTS, "", "without data by depth. Its data are in 'Test_Data'. Choose one as SECTION"),
        (LOG, "Core", "no section 'Core'. Its data are in 'Log_Data'"),
        ("", "", "LAS 3 without data"),
    ],
)
def test_refusals(load, sections, section, words):
    with pytest.raises(Refused, match=words):
        load(sections, SECTION=section)
