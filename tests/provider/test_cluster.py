"""A real Dask scheduler and two workers on this machine, started as the manual says."""

import os
import re
import shlex
import socket
import subprocess
import sys
from pathlib import Path

import distributed
import numpy as np
import pytest
from qgis.core import QgsSettings
from qgis_support import Log, Raster, Refused, run
from reference import ROOT
from sample_runs import sample_parameters

from tools.qgis_profile import Profile

VARIABLE = "GEOSTAT_DASK_SCHEDULER"
# More than the smallest runs, so that there are several tiles.
CHANGES = {
    "kriging": {"PIXEL_SIZE": 10},
    "cokriging": {"PIXEL_SIZE": 20},
    "layerkriging": {"PIXEL_SIZE": 20},
    "timeseries": {"PIXEL_SIZE": 500},
    "horizons": {"PIXEL_SIZE": 40},
    "automaticmap": {"PIXEL_SIZE": 50},
    "classmap": {"PIXEL_SIZE": 50},
    "kriging3d": {"PIXEL_SIZE": 10},
}
PARALLEL = [
    *CHANGES,
    "gcmc",
    "gcmc3d",
    "indicatorsimulation",
    "gaussiansimulation",
    "directsampling",
    "historymatching",
]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Cluster:
    """Its processes can import neither QGIS, GDAL nor the plugin."""

    def __init__(self, folder):
        self.port = free_port()
        self.folder = folder
        self.processes = []
        self.address = f"tcp://127.0.0.1:{self.port}"
        (folder / "sitecustomize.py").write_text(
            "import sys\nsys.modules.update(qgis=None, osgeo=None)\n"
        )
        self.start("scheduler")
        self.client = distributed.Client(self.address, timeout=60, set_as_default=False)

    def start(self, role):
        manual = (ROOT / "docs/cluster.md").read_text("utf-8")
        [line] = re.findall(rf"^dask {role} .*", manual, re.MULTILINE)
        line = line.rstrip(" &").replace("8786", str(self.port))
        command = [sys.executable, "-m", *shlex.split(line)]
        # Without a nanny, a killed worker stays dead.
        if role == "worker":
            command.append("--no-nanny")
        environment = {
            **os.environ,
            "PYTHONPATH": str(self.folder),
            "DASK_TEMPORARY_DIRECTORY": str(self.folder),
        }
        process = subprocess.Popen(
            command, cwd=self.folder, env=environment, stderr=subprocess.DEVNULL
        )
        self.processes.append(process)

    def staff(self):
        running = sum(process.poll() is None for process in self.processes)
        for _ in range(3 - running):
            self.start("worker")
        self.client.wait_for_workers(2, timeout=60)

    def tasks_done(self):
        return sum(self.client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    def stop(self):
        self.client.close()
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    started = Cluster(tmp_path_factory.mktemp("cluster"))
    yield started
    started.stop()


def bands(name, given, **options):
    results = run(name, **given, **options)
    return Raster.read(results.get("OUTPUT") or results["OUTPUT_MODE"]).bands


@pytest.mark.parametrize("name", PARALLEL)
def test_the_cluster_gives_the_local_result(cluster, monkeypatch, samples, out, name):
    given = sample_parameters(name, samples, out) | CHANGES.get(name, {})
    expected = bands(name, given)
    cluster.staff()
    before = cluster.tasks_done()
    monkeypatch.setenv(VARIABLE, cluster.address)
    tolerance = 1e-6 if name == "automaticmap" else 0
    np.testing.assert_allclose(bands(name, given), expected, rtol=tolerance)
    assert cluster.tasks_done() > before


@pytest.mark.parametrize(
    ("name", "figure"), [("zonetotals", "AREA_ABOVE"), ("managementzones", "EXPLAINED")]
)
def test_the_cluster_gives_the_local_figure(cluster, monkeypatch, samples, out, name, figure):
    given = sample_parameters(name, samples, out)
    expected = run(name, **given)[figure]
    cluster.staff()
    before = cluster.tasks_done()
    monkeypatch.setenv(VARIABLE, cluster.address)
    assert run(name, **given)[figure] == expected
    assert cluster.tasks_done() > before


def test_a_worker_that_is_killed_costs_nothing_but_time(cluster, monkeypatch, samples, out):
    changes = {"REALIZATIONS": 60, "PIXEL_SIZE": 20}
    given = sample_parameters("gaussiansimulation", samples, out) | changes
    log = Log()
    expected = bands("gaussiansimulation", given)
    cluster.staff()
    victim = cluster.processes[-1]
    log.progressChanged.connect(lambda percent: 35 < percent < 60 and victim.kill())
    monkeypatch.setenv(VARIABLE, cluster.address)
    np.testing.assert_array_equal(bands("gaussiansimulation", given, log=log), expected)
    assert victim.wait(10) == -9


def test_the_setting_serves_from_the_zip_and_a_cancel_leaves_nothing(
    cluster, monkeypatch, samples, out, tmp_path
):
    cluster.staff()
    given = sample_parameters("gcmc", samples, out)
    log = Log()
    before = cluster.tasks_done()
    log.progressChanged.connect(lambda percent: percent > 30 and log.cancel())
    QgsSettings().setValue(f"Processing/Configuration/{VARIABLE}", cluster.address)
    try:
        with pytest.raises(Refused, match="Cancelled"):
            run("gcmc", **given | {"REALIZATIONS": 200}, log=log)
    finally:
        QgsSettings().remove(f"Processing/Configuration/{VARIABLE}")
    assert cluster.tasks_done() > before
    assert list(out.iterdir()) == []

    profile = Profile.with_plugin(tmp_path)
    before = cluster.tasks_done()
    (profile.plugins / "geostat").rename(profile.plugins / "geostat-main")
    profile.call("plugins", "enable", "geostat-main")
    profile.environment[VARIABLE] = cluster.address
    profile.environment["PYTHONPATH"] = str(Path(distributed.__file__).parents[1])
    from_cluster = Raster.read(profile.run("geostat:gcmc", **given)["OUTPUT"]).bands
    np.testing.assert_array_equal(from_cluster, bands("gcmc", given))
    assert cluster.tasks_done() > before


def test_a_scheduler_that_is_not_there_or_goes_away(monkeypatch, samples, out, tmp_path):
    module = sys.modules["geostat.geostat_qgis.running.cluster"]
    given = sample_parameters("gcmc", samples, out)
    monkeypatch.setattr(module, "CONNECTION_TIME", 1)
    monkeypatch.setattr(module, "IDLE_TIME", 1)
    monkeypatch.setenv(VARIABLE, f"tcp://127.0.0.1:{free_port()}")
    words = r"cluster at 'tcp://127\.0\.0\.1:\d+' failed.*clear the address"
    with pytest.raises(Refused, match=words):
        run("gcmc", **given)
    lone = Cluster(tmp_path)
    log = Log()
    try:
        monkeypatch.setenv(VARIABLE, lone.address)
        with pytest.raises(Refused, match="it has no workers"):
            run("gcmc", **given)
        lone.staff()
        log.progressChanged.connect(lambda percent: percent > 30 and lone.processes[0].kill())
        with pytest.raises(Refused, match=r"cluster at .* failed"):
            run("gcmc", **given | {"REALIZATIONS": 400}, log=log)
    finally:
        lone.stop()
    assert not list(out.iterdir())


def test_without_an_address_nothing_imports_dask_or_opens_a_socket(samples, out, tmp_path):
    profile = Profile.with_plugin(tmp_path)
    seen = tmp_path / "seen.txt"
    (tmp_path / "sitecustomize.py").write_text(
        "import sys\n"
        f"seen = open({str(seen)!r}, 'w', buffering=1)\n"
        "sys.addaudithook(lambda event, details:"
        " (event == 'import' and print(details[0], file=seen))"
        " or (event == 'socket.__new__' and print('a socket', file=seen)))\n"
    )
    profile.environment["PYTHONPATH"] = f"{tmp_path}:{Path(distributed.__file__).parents[1]}"
    profile.run("geostat:gcmc", **sample_parameters("gcmc", samples, out))
    events = {line.split(".")[0] for line in seen.read_text().splitlines()}
    assert "scipy" in events
    assert not events & {"dask", "distributed", "cloudpickle", "a socket"}
