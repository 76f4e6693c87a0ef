"""Each check starts new processes, since a cache matters only between them."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest

SCRIPT = """
import json, sys, sirsc
model = sirsc.parse("compartment I = 1\\nparameter k = 1\\nI -> : k*I").set(k=float(sys.argv[1]), I=float(sys.argv[1]))
value = model.simulate("euler", t_end=1, dt=0.5).I.values[0, -1]
print(json.dumps([value, "numba" in sys.modules]))
"""


def start(folder, k=1, **environment):
    environment = os.environ | {"SIRSC_CACHE": str(folder)} | environment
    return subprocess.Popen([sys.executable, "-c", SCRIPT, str(k)], env=environment, stdout=subprocess.PIPE)


def outcome(process):
    """The answer, and whether anything was compiled."""
    return json.loads(process.communicate(timeout=120)[0])


def test_the_cache_survives_races_and_damage(tmp_path):
    assert [outcome(process)[0] for process in [start(tmp_path), start(tmp_path)]] == [0.25, 0.25]
    assert outcome(start(tmp_path, k=0.5)) == [0.5 * 0.75**2, False]
    for damage in (lambda data: b"", lambda data: data[: len(data) // 2] + bytes(len(data) // 2)):
        for path in tmp_path.glob("kernel_*"):
            path.write_bytes(damage(path.read_bytes()))
        assert outcome(start(tmp_path)) == [0.25, True]
    assert outcome(start(tmp_path)) == [0.25, False]


def test_a_process_killed_while_compiling_does_no_harm(tmp_path):
    process = start(tmp_path)
    while not any(tmp_path.glob("*")) and process.poll() is None:
        time.sleep(0.01)
    process.kill()
    process.communicate()
    assert outcome(start(tmp_path))[0] == 0.25


def test_a_cache_that_cannot_be_written_or_trusted_is_not_used(tmp_path):
    (tmp_path / "file").touch()
    assert outcome(start(tmp_path / "file" / "cache"))[0] == 0.25
    (tmp_path / "open").mkdir()
    (tmp_path / "open").chmod(0o777)
    assert outcome(start(tmp_path / "open"))[0] == 0.25
    assert not any((tmp_path / "open").iterdir())


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
@pytest.mark.parametrize("scheme", ["euler", "ssa"])
def test_ctrl_c_stops_a_run_and_leaves_no_file(tmp_path, scheme):
    (tmp_path / "m.sirs").write_text("compartment X = 1\n-> X : 1e5\nX -> : X\ntime 0 to 1e6 step 1e-5")
    command = [sys.executable, "-m", "sirsc", "simulate", "m.sirs", "--scheme", scheme, "--paths", "9", "-o", "out.nc"]
    environment = os.environ | {"SIRSC_CACHE": str(tmp_path / "cache")}
    process = subprocess.Popen(command, cwd=tmp_path, env=environment, stderr=subprocess.PIPE, text=True)
    while not any(tmp_path.glob("cache/kernel_*")) and process.poll() is None:
        time.sleep(0.05)
    time.sleep(0.3)
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cache", "m.sirs"]
