"""A command loads only what it needs. Each runs in a process of its own."""

import subprocess
import sys

import pytest

PROGRAM = """
import runpy, sys
try:
    runpy.run_module("uqgeo", run_name="__main__", alter_sys=True)
finally:
    print(*sys.modules, file=sys.stderr)
"""
NEVER = {"dask", "distributed", "sklearn", "scipy.signal", "matplotlib.pyplot"}
FOR_RUNS = {"scipy.stats", "emcee", "matplotlib"}
FOR_MODELS = {"numba", "skfem"}


def loaded(*words):
    command = [sys.executable, "-c", PROGRAM, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return set(done.stderr.split())


def test_check_export_and_a_run_with_nothing_new_leave_the_large_libraries_alone(wall, cli):
    assert loaded("check", wall) & (NEVER | FOR_RUNS) == set()
    assert cli("run", wall, "--out", wall.parent).status == 0
    large = NEVER | FOR_RUNS | FOR_MODELS
    assert loaded("run", wall, "--out", wall.parent) & large == set()
    assert loaded("export", wall.parent, "--format", "csv") & large == set()


def test_a_users_model_may_import_dask(tmp_path):
    pytest.importorskip("dask")
    (tmp_path / "own.py").write_text("import dask\ndef twice(x): return {'y': 2 * x}\n")
    (tmp_path / "study.toml").write_text(
        'model = "own.py:twice"\ninputs.x = { dist = "uniform", low = 1, high = 2 }\n'
        '[[step]]\nname = "one"\nanalysis = "monte_carlo"\n'
    )
    assert "dask" in loaded("check", tmp_path, "--allow-code")


def test_a_program_that_calls_the_command_keeps_its_own_packages(wall):
    pytest.importorskip("dask")
    program = "from uqgeo.cli import main\ntry: main()\nfinally: import dask"
    subprocess.run([sys.executable, "-c", program, "check", wall], check=True, capture_output=True)
