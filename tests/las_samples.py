"""One small log, and the means to write it in other ways."""

CLEAN = """~Version information
VERS.   2.0 : CWLS log ASCII standard
WRAP.   NO  : One line for each depth
~Well information
STRT.M  1000.0 : Start depth
STOP.M  1001.5 : Stop depth
STEP.M  0.5 : Step
NULL.   -999.25 : Null value
WELL.   Sørli 1 : Well name
X   .M  500100.5 : Easting
Y   .M  6000200 : Northing
~Curve information
DEPT.M     : Depth
GR  .GAPI  : Gamma ray
DT  .US/M  : Sonic
RHOB.KG/M3 : Density
~ASCII
1000.0 80.5 400.0 2000.0
1000.5 -999.25 250.0 2500.0
1001.0 -0.5 500.0 2400.0
1001.5 60.0 -999.25 2400.0
"""
HEAD, DATA = CLEAN.split("~ASCII\n")
ROWS = [line.split() for line in DATA.splitlines()]


def with_data(lines, head=HEAD):
    return head + "~ASCII\n" + "\n".join(lines) + "\n"


def changed(*pairs, text=CLEAN):
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new)
    return text


def saved(folder, text=CLEAN, name="log.las"):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return str(folder / name)
