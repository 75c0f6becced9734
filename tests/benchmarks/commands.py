"""Whole commands in CPU time on one job, with byte code and kernels compiled. The floor is to start
Python and import numpy, scipy.stats, xarray, matplotlib.pyplot and h5netcdf. Each command and
the floor run in turn, and the least of three times counts.

What bounds the rows that miss: `cutoff-wall` spends about 1.3 floors on imports and on loading
kernels, 0.7 on its figures and 0.4 on its calibration. `slug-logger` spends 2.6 on its figures and
2.5 on three calibrations. `random-field-slope` spends 2 on slip circles and 1 on making samples.
An export of everything is bound by drawing each figure as SVG and as PNG.
"""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import show

import uqgeo as uq
from uqgeo.study import examples
from uqgeo.study.plan import Study

FLOOR = ["-c", "import numpy, scipy.stats, xarray, matplotlib.pyplot, h5netcdf"]
GOALS = {
    "cutoff-wall": 2,
    "slug-logger": 4,
    "random-field-slope": 5,
    "liquefaction": 8,
    "saline-slope": 12,
}
ROWS = 500_000


def cpu_seconds(words, **variables):
    before = os.times()
    command = [sys.executable, *map(str, words)]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | variables)
    after = os.times()
    user = after.children_user - before.children_user
    return user + after.children_system - before.children_system


def floors(words, before=lambda: None):
    own = []
    floor = []
    for _ in range(3):
        before()
        own.append(cpu_seconds(["-m", "uqgeo", *words]))
        floor.append(cpu_seconds(FLOOR))
    return min(own) / min(floor), f"{min(own):.2f} s, over a floor of {min(floor):.2f} s."


def consent(study):
    """The flag for a study that runs code of its own."""
    return ["--allow-code"] if Study(study / "study.toml", allow_code=True).sources.own else []


def run_words(study, out, *flags):
    return ["run", study, "--out", out, "--jobs", 1, *flags]


def studies(folder, chosen):
    for name, study in examples.folders().items():
        if name in chosen or not chosen:
            words = run_words(study, folder / name, "--fresh", *consent(study))
            cpu_seconds(["-m", "uqgeo", *words])  # which compiles
            ratio, detail = floors(words)
            show(f"`{name}`, in floors", ratio, f"<= {GOALS.get(name, 12)}", detail)


def clock_seconds(words):
    began = time.perf_counter()
    cpu_seconds(["-m", "uqgeo", *words])
    return time.perf_counter() - began


def every_core(folder):
    for name in GOALS:
        words = ["run", examples.folders()[name], "--out", folder / name, "--fresh"]
        pairs = [(clock_seconds(words), clock_seconds([*words, "--jobs", 1])) for _ in range(2)]
        default, alone = np.min(pairs, axis=0)
        detail = f"{default:.1f} s against {alone:.1f} s."
        show(f"`{name}` by default, clock time over one job's", default / alone, "<= 1", detail)


def small_commands(folder):
    study = shutil.copytree(examples.folders()["cutoff-wall"], folder / "wall") / "study.toml"
    out = folder / "wall results"
    text = study.read_text()
    targets = iter(np.linspace(0.06, 0.1, 10))

    def new_target():
        study.write_text(text.replace("target_pf = 0.05", f"target_pf = {next(targets)}"))

    cpu_seconds(["-m", "uqgeo", *run_words(study, out)])
    ratio, detail = floors(run_words(study, out), before=new_target)
    show("`cutoff-wall` again with a new target, in floors", ratio, "<= 1.5", detail)
    commands = {
        "`check` of it": ["check", study],
        "`export` of its tables as CSV": ["export", out, "--format", "csv"],
        "`export` of everything": ["export", out],
    }
    for what, words in commands.items():
        ratio, detail = floors(words)
        show(f"{what}, in floors", ratio, "< 1", detail)


def first_compile(folder):
    words = ["-m", "uqgeo", *run_words(examples.folders()["saline-slope"], folder, "--fresh")]
    cache = {"NUMBA_CACHE_DIR": str(folder / "kernels")}
    extra = cpu_seconds(words, **cache) - cpu_seconds(words, **cache)
    ratio = extra / min(cpu_seconds(FLOOR) for _ in range(3))
    show(
        "Compiling on the first run of `saline-slope`, in floors", ratio, "<= 5", f"{extra:.1f} s."
    )


def long_table(folder):
    import pandas as pd

    rng = np.random.default_rng(0)
    times = pd.date_range("2026-01-01", periods=ROWS, freq="s")
    channels = {f"Level {number} (m)": rng.normal(10, 1, ROWS).round(6) for number in range(6)}
    path = folder / "long.csv"
    pd.DataFrame({"Time": times, **channels}).to_csv(path, index=False)

    least = {pd.read_csv: np.inf, uq.io.read_table: np.inf}
    for read in 3 * list(least):
        began = time.process_time()
        read(path)
        least[read] = min(least[read], time.process_time() - began)
    ratio = least[uq.io.read_table] / least[pd.read_csv]
    size = f"{path.stat().st_size / 1e6:.0f} MB, with a clock and six channels."
    show("`read_table` on 500,000 rows, over `pandas.read_csv`", ratio, "<= 5", size)

    code = (
        "import sys, uqgeo; uqgeo.io.read_table(sys.argv[1]); "
        "print(open('/proc/self/status').read().partition('VmHWM:')[2].split()[0])"
    )
    peak = int(subprocess.check_output([sys.executable, "-c", code, path])) * 1024 / 1e6
    show("Peak memory of a process that reads it, in MB", peak, "< 300")


if __name__ == "__main__":
    compileall.compile_dir(Path(uq.__file__).parent, quiet=1)
    parts = {
        "small": small_commands,
        "compile": first_compile,
        "cores": every_core,
        "table": long_table,
    }
    chosen = sys.argv[1:]
    with tempfile.TemporaryDirectory() as name:
        studies(Path(name), chosen)
        for key, part in parts.items():
            if key in chosen or not chosen:
                part(Path(name))
