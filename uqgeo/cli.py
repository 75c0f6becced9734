"""The command line. Each command imports what it needs, so that `--help` loads nothing heavy."""

import errno
import io
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from uqgeo import __version__
from uqgeo.core.errors import InputError, located
from uqgeo.execution.notices import plain_notices
from uqgeo.execution.signals import orderly_signals
from uqgeo.execution.startup import running_models, skip_unused_packages, streamline

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    no_args_is_help=True,
)

_BAD_INPUT = 2  # exit status
_OTHER_FAULT = 1
_EVERY_CORE = -1


def _argument(metavar: str, meaning: str | None = None) -> Any:
    return typer.Argument(metavar=metavar, help=meaning)


def _option(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning)


def _flag(name: str, meaning: str, **settings: Any) -> Any:
    return typer.Option(name, help=meaning, **settings)


StudyPath = Annotated[Path, _argument("STUDY", "A study file, or a folder with a study.toml.")]
ResultPath = Annotated[Path, _argument("RESULT", "A result.nc, or its folder.")]
OptionalName = Annotated[str | None, _argument("[NAME]")]
OutFolder = Annotated[Path, _option("DIR", "Folder for result.nc and report.html.")]
Jobs = Annotated[
    int | None, _option("N", "Processes; -1 for every core, the built-in models' default.")
]
Scheduler = Annotated[str | None, _option("ADDRESS", "Run the model on this Dask scheduler.")]
AllowCode = Annotated[bool, _flag("--allow-code", "Let the study run a Python file or a program.")]
Formats = Annotated[list[str] | None, _flag("--format", "csv, xlsx, svg or png; by default all.")]


def _version(wanted: bool) -> None:
    if wanted:
        print(f"uqgeo {__version__}")
        raise typer.Exit


Version = Annotated[bool, _flag("--version", "Show the version.", callback=_version, is_eager=True)]


@app.callback()
def _root(version: Version = False) -> None:
    """Uncertainty quantification for geotechnical engineers. Start with: uqgeo example"""


def _tell(text: str) -> None:
    """Progress and errors go to standard error, so that standard output holds the findings."""
    print(text, file=sys.stderr)


def _study_file(path: Path) -> Path:
    return path / "study.toml" if path.is_dir() else path


def _result_file(path: Path) -> Path:
    return path / "result.nc" if path.is_dir() else path


@app.command()
def run(
    study: StudyPath,
    out: OutFolder = Path("results"),
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    allow_code: AllowCode = False,
    as_json: Annotated[bool, _flag("--json", "Print the findings as JSON.")] = False,
    fresh: Annotated[bool, _flag("--fresh", "Run every step, and reuse nothing in DIR.")] = False,
) -> None:
    """Run a study, and write its result and report.

    After an interruption, the same command resumes. After an edit, it runs the steps that need it.
    """
    if not (scheduler or allow_code):
        skip_unused_packages()
    from uqgeo.execution import journal, workers
    from uqgeo.io import files, netcdf
    from uqgeo.reporting import embedded, findings, page
    from uqgeo.study import reuse
    from uqgeo.study.plan import Study

    paths = {"result": out / "result.nc", "report": out / "report.html"}
    last = None if fresh else reuse.LastRun.read(paths["result"])
    plan = Study(_study_file(study), allow_code=allow_code, out=out, last=last)
    for path in paths.values():
        files.check_writable(path)
    with workers.cluster(scheduler), journal.checkpoint(out / "checkpoint") as kept:
        if fresh:
            kept.clear()
        if earlier := len(kept):
            _tell(f"Resuming, with {earlier:,} model runs in the checkpoint.")
        this_run = plan.new_run(last, every_core=True)
        with running_models():
            result = plan.result(this_run, jobs)
        if this_run.reused:
            names = ", ".join(f'"{name}"' for name in this_run.reused)
            _tell(f"Reused from the last run, being unchanged: {names}. --fresh runs every step.")
        elif (unused := earlier - kept.reused) > 0:
            _tell(f"{unused:,} of those were not used: the study, data or model has changed.")
        netcdf.write(result, paths["result"], aside=reuse.as_text(this_run.proofs))
        figures = {} if fresh else embedded.kept_in(paths["report"])
        page.write(result, paths["report"], figures, jobs or _EVERY_CORE)
        kept.discard()
    print(findings.as_json(result, paths) if as_json else findings.as_text(result, paths))


@app.command()
def rerun(
    result: ResultPath,
    out: Annotated[Path | None, _option("DIR", "Keep the new result and report here.")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    allow_code: AllowCode = False,
) -> None:
    """Run the study stored in a result, and say whether the numbers match.

    The status is 1 if they do not.
    """
    if not (scheduler or allow_code):
        skip_unused_packages()
    from uqgeo.execution import workers
    from uqgeo.io import files, netcdf
    from uqgeo.reporting import page
    from uqgeo.study import rerun as again

    result = _result_file(result)
    stored = netcdf.load(result)
    if out:
        if (out / "result.nc").resolve() == result.resolve():
            raise InputError(f"--out would overwrite {result}. Choose another folder.")
        files.check_writable(out / "result.nc")
        out.mkdir(parents=True, exist_ok=True)
    with located(str(result)), workers.cluster(scheduler), running_models():
        new = again.rerun(stored, out, allow_code, jobs)
        same, lines = again.comparison(stored, new)
    if out:
        netcdf.save(new, out / "result.nc")
        page.write(new, out / "report.html", kept={}, n_jobs=jobs or _EVERY_CORE)
    print("\n".join(lines))
    raise typer.Exit(0 if same else 1)


@app.command()
def example(
    name: OptionalName = None,
    folder: Annotated[Path | None, _argument("[DIR]", "By default, a folder named NAME.")] = None,
) -> None:
    """List the shipped studies, or copy one into DIR."""
    from uqgeo.study import examples

    if name is None:
        for key, title in examples.titles().items():
            print(f"{key}  {title}")
        return
    folder = folder or Path(name)
    examples.copy(name, folder)
    command = f'uqgeo run "{folder / "study.toml"}" --out "{folder / "results"}"'
    print(f"Copied to {folder}. Next: {command}")


@app.command()
def new(
    model: Annotated[str, _argument("MODEL", "One of those that `uqgeo models` lists.")],
    path: Annotated[Path, _argument("[STUDY]", "A file, or its folder.")] = Path("study.toml"),
) -> None:
    """Write a study to fill in, with every argument of a model and its unit."""
    from uqgeo.study import starter

    path = path if path.suffix == ".toml" else path / "study.toml"
    starter.write(model, path)
    print(f'Wrote {path}. Fill it in, then: uqgeo check "{path}"')


@app.command()
def export(
    result: ResultPath,
    out: Annotated[Path | None, _option("DIR", "By default, export beside RESULT.")] = None,
    formats: Formats = None,
) -> None:
    """Write a result's tables and figures as files."""
    skip_unused_packages()
    from uqgeo.io import netcdf
    from uqgeo.reporting import export as files

    result = _result_file(result)
    loaded = netcdf.load(result)
    folder = out or result.parent / "export"
    with located(str(result)):
        written = files.export(loaded, folder, formats or list(files.FORMATS), _EVERY_CORE)
    for path in written:
        print(path)


@app.command()
def check(study: StudyPath, allow_code: AllowCode = False) -> None:
    """Validate a study, show how its data were read, and run its model once."""
    if not allow_code:
        skip_unused_packages()
    from uqgeo.study import describe
    from uqgeo.study.plan import Study

    plan = Study(_study_file(study), allow_code=allow_code)
    print("\n".join(describe.check_lines(plan)))
    describe.check_trials(plan)
    print(f"{plan.path} is ready to run.")


@app.command()
def models(name: OptionalName = None) -> None:
    """List the models, or show one's arguments, units, ranges and source."""
    from uqgeo.study import describe

    print("\n".join(describe.model_lines(name)))


@app.command()
def schema(
    out: Annotated[Path | None, _option("FILE", "By default, it is printed.")] = None,
) -> None:
    """Give the JSON Schema of study files, with which an editor completes and checks keys."""
    import json

    from uqgeo.io.files import replacing
    from uqgeo.study.json_schema import study_schema

    text = json.dumps(study_schema(), indent=1)
    if out is None:
        print(text)
        return
    with replacing(out) as temporary:
        temporary.write_text(text + "\n", "utf-8")
    print(f"Wrote {out}. Make this the first line of a study beside it: #:schema ./{out.name}")


@app.command()
def report(
    result: ResultPath,
    out: Annotated[Path | None, _option("FILE", "By default, report.html beside RESULT.")] = None,
) -> None:
    """Build the report again from a stored result."""
    skip_unused_packages()
    from uqgeo.io import netcdf
    from uqgeo.reporting import page

    result = _result_file(result)
    out = out or result.parent
    out = out / "report.html" if out.is_dir() else out
    if out.resolve() == result.resolve():
        raise InputError(f"--out would overwrite the result {result}. Name an .html file.")
    loaded = netcdf.load(result)
    with located(str(result)):
        page.write(loaded, out, kept={}, n_jobs=_EVERY_CORE)
    print(f"Report: {out}")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A title in another script must not fail on a narrow code page.
            stream.reconfigure(errors="backslashreplace")
    streamline()
    try:
        with plain_notices(), orderly_signals():
            app(prog_name="uqgeo")
    except (InputError, OSError) as error:
        _tell(f"error: {_in_words(error)}")
        is_users = isinstance(error, InputError) and not _disk_is_full(error)
        sys.exit(_BAD_INPUT if is_users else _OTHER_FAULT)
    except MemoryError:
        _tell("error: there is not enough memory. Use fewer samples, or store = true.")
        sys.exit(_OTHER_FAULT)


def _disk_is_full(error: BaseException) -> bool:
    codes = {getattr(one, "errno", None) for one in (error, error.__cause__)}
    return not codes.isdisjoint({errno.ENOSPC, errno.EDQUOT})


def _in_words(error: Exception) -> str:
    text = str(error)
    if isinstance(error, OSError) and error.filename:
        text = f"{error.filename}: {error.strerror}"
    if _disk_is_full(error):
        return f"{text.rstrip('.')}. The disk is full: make room, and give the same command again."
    return text
