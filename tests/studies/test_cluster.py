import json
import os
import signal
import socket
import subprocess
import sys

import pytest

import sirsc
from sirsc.simulation import cluster, plan

distributed = pytest.importorskip("distributed")
OPTIONS = {"t_end": 2, "seed": 3}


@pytest.fixture(scope="module")
def client():
    with cluster.connected("local", workers=2) as found:
        yield found


@pytest.fixture
def model(tmp_path):
    """Its table is gone before any worker could read it."""
    (tmp_path / "c.csv").write_text("t,c\n0,1\n9,3\n")
    (tmp_path / "m.sirs").write_text(sirsc.load("sirs").text + '\ninput c = table("c.csv", "linear")\ndR += c dt\n')
    found = sirsc.load(tmp_path / "m.sirs")
    (tmp_path / "c.csv").unlink()
    return found


def test_a_cluster_gives_the_same_bits(client, model, monkeypatch):
    monkeypatch.setattr(plan, "_CHUNK_FLOATS", 1)
    for options in ({"paths": 333}, {"paths": 3000, "summary": True}):
        assert model.simulate(cluster=client, **options, **OPTIONS).identical(model.simulate(**options, **OPTIONS))
    sweep = {"grid": {"beta": [0.5, 1, 2]}, "of": ["mean(I)", "peak(I)"], "paths": 50, **OPTIONS}
    assert model.sweep(cluster=client.scheduler.address, **sweep).identical(model.sweep(**sweep))


def test_a_local_cluster_listens_on_loopback_only(client):
    import psutil

    processes = [psutil.Process(), *map(psutil.Process, client.run(os.getpid).values())]
    listening = {c.laddr.ip for process in processes for c in process.net_connections() if c.status == "LISTEN"}
    assert listening == {"127.0.0.1"}


def test_a_worker_is_killed_midway(client, model, monkeypatch):
    results, victims = cluster.results, list(client.run(os.getpid).values())

    def with_a_death(*arguments):
        for number, result in enumerate(results(*arguments)):
            if number == 1:
                os.kill(victims.pop(), signal.SIGKILL)
            yield result

    monkeypatch.setattr(cluster, "results", with_a_death)
    monkeypatch.setattr(plan, "_CHUNK_FLOATS", 1)
    assert model.simulate(cluster=client, paths=3000, **OPTIONS).identical(model.simulate(paths=3000, **OPTIONS))
    assert len(victims) == 1


def test_a_plain_script_can_start_its_own_cluster(tmp_path):
    script = (
        "import sirsc\nprint(sirsc.load('sirs').simulate(cluster='local', threads=1, t_end=2, seed=3).I.values[-1, -1])"
    )
    (tmp_path / "script.py").write_text(script)
    found = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, check=True, timeout=200)
    assert json.loads(found.stdout) == sirsc.load("sirs").simulate(**OPTIONS).I.values[-1, -1]


def test_an_unreachable_scheduler_is_a_clear_error(cli, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECTION_SECONDS", 0.5)
    with socket.socket() as reserved:  # bound, and never listening
        reserved.bind(("127.0.0.1", 0))
        status, _, err = cli("simulate", "sirs", "--cluster", f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
    assert status == 2
    assert "cannot reach a Dask scheduler" in err
