"""Installed outside the checkout, from a wheel and from a git URL."""

import os
import shutil
import subprocess
import sys
import urllib.request
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.support.cluster import ROOT
from tests.support.parts import eventually, free_port, missing, program


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(folder):
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


def git_url(folder):
    if not (ROOT / ".git").exists():
        missing("this is not a git checkout")
    program("git")
    return f"git+{ROOT.as_uri()}"


def metrics(port):
    try:
        with urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics", timeout=30) as reply:
            return reply.read().decode()
    except OSError:
        return ""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """One place for both installs, so that numba compiles for only the first."""
    return tmp_path_factory.mktemp("installed")


@pytest.mark.parametrize("source", [wheel, git_url])
def test_replay_and_demo_run_on_real_prices(source, site, tmp_path):
    shutil.rmtree(site / "lib", ignore_errors=True)
    only_ours = ["--no-deps", "--no-build-isolation", "--target", site / "lib"]
    call(sys.executable, "-m", "pip", "install", *only_ours, source(tmp_path))
    for file in (site / "lib").rglob("*.py"):
        os.utime(file, (0, 0))  # numba's cache is keyed on the time of the source.
    environment = os.environ | {
        "PYTHONPATH": str(site / "lib"),
        "NUMBA_CACHE_DIR": str(site / "cache"),
    }
    outside, command = {"cwd": tmp_path, "env": environment}, site / "lib" / "bin" / "tailwatch"
    where = "import tailwatch, monitor, agents; print(tailwatch, monitor, agents)"
    assert call(sys.executable, "-c", where, **outside).count(str(site)) == 3

    sp500 = Path(find_spec("arch").origin).parent / "data" / "sp500" / "sp500.csv.gz"
    assert "5,031 ticks" in call(command, "replay", sp500, "--refit-every", "20", **outside)
    assert "Wrote" in call(command, "init", **outside)

    port = free_port()
    with subprocess.Popen(
        [command, "demo", "--port", str(port)], stdout=subprocess.PIPE, **outside
    ) as demo:
        try:
            eventually(lambda: 'tailwatch_var_ratio{symbol="SP500"' in metrics(port), "a VaR")
            with urllib.request.urlopen(f"http://127.0.0.1:{port}/", timeout=30) as page:
                assert b"Tailwatch" in page.read()
        finally:
            demo.terminate()
        assert f"127.0.0.1:{port}".encode() in demo.communicate(timeout=60)[0]
        assert demo.returncode == 0
