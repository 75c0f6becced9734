"""The command line. Each command imports what it needs, so that `--help` loads nothing heavy."""

import errno
import io
import sys
from pathlib import Path
from typing import Annotated

import typer

from uqgeo import __version__
from uqgeo.core.errors import InputError, located

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False, no_args_is_help=True)

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="A study file, or a folder with a study.toml.")]
ResultPath = Annotated[Path, typer.Argument(metavar="RESULT", help="A result.nc, or its folder.")]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="Processes to use; -1 for every core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run the model on this Dask scheduler.")]
AllowCode = Annotated[bool, typer.Option("--allow-code", help="Let the study run a Python file or a program.")]


def _version(wanted: bool) -> None:
    if wanted:
        print(f"uqgeo {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Uncertainty quantification for geotechnical engineers. Start with: uqgeo example"""


def _study_file(path: Path) -> Path:
    return path / "study.toml" if path.is_dir() else path


def _result_file(path: Path) -> Path:
    return path / "result.nc" if path.is_dir() else path


@app.command()
def run(
    study: StudyPath,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for result.nc and report.html.")] = Path("results"),
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    allow_code: AllowCode = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the findings as JSON.")] = False,
) -> None:
    """Run a study, and write its result and report. After an interruption, the same command resumes."""
    from uqgeo.execution import journal, workers
    from uqgeo.io import files, netcdf
    from uqgeo.reporting import findings, page
    from uqgeo.study.plan import Study

    plan = Study(_study_file(study), allow_code=allow_code, out=out)
    paths = {"result": out / "result.nc", "report": out / "report.html"}
    for path in paths.values():
        files.check_writable(path)
    with workers.cluster(scheduler), journal.checkpoint(out / "checkpoint") as kept:
        if earlier := len(kept):
            print(f"Resuming, with {earlier:,} model runs in the checkpoint.", file=sys.stderr)
        result = plan.run(jobs)
        if kept.reused < earlier:
            print(
                f"{earlier - kept.reused:,} of those were not used: the study, data or model has changed.",
                file=sys.stderr,
            )
        netcdf.save(result, paths["result"])
        page.report(result, paths["report"])
        kept.discard()
    print(findings.as_json(result, paths) if as_json else findings.as_text(result, paths))


@app.command()
def rerun(
    result: ResultPath,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep the new result and report here.")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    allow_code: AllowCode = False,
) -> None:
    """Run the study stored in a result, and say whether the numbers match. The status is 1 if they do not."""
    from uqgeo.execution import workers
    from uqgeo.io import files, netcdf
    from uqgeo.reporting import page
    from uqgeo.study import rerun as again

    stored = netcdf.load(result := _result_file(result))
    if out:
        if (out / "result.nc").resolve() == result.resolve():
            raise InputError(f"--out would overwrite {result}. Choose another folder.")
        files.check_writable(out / "result.nc")
        out.mkdir(parents=True, exist_ok=True)
    with located(str(result)), workers.cluster(scheduler):
        new = again.rerun(stored, out, allow_code, jobs)
        same, lines = again.comparison(stored, new)
    if out:
        netcdf.save(new, out / "result.nc")
        page.report(new, out / "report.html")
    print("\n".join(lines))
    raise typer.Exit(0 if same else 1)


@app.command()
def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="By default, a folder named NAME.")] = None,
) -> None:
    """List the shipped studies, or copy one into DIR."""
    from uqgeo.study import examples

    if name is None:
        print("\n".join(f"{key}  {title}" for key, title in examples.titles().items()))
        return
    folder = folder or Path(name)
    examples.copy(name, folder)
    print(f'Copied to {folder}. Next: uqgeo run "{folder / "study.toml"}" --out "{folder / "results"}"')


@app.command()
def new(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="One of those that `uqgeo models` lists.")],
    path: Annotated[Path, typer.Argument(metavar="[STUDY]", help="A file, or a folder for it.")] = Path("study.toml"),
) -> None:
    """Write a study to fill in, with every argument of a model and its unit."""
    from uqgeo.study import starter

    path = path if path.suffix == ".toml" else path / "study.toml"
    starter.write(model, path)
    print(f'Wrote {path}. Fill it in, then: uqgeo check "{path}"')


@app.command()
def export(
    result: ResultPath,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="By default, export beside RESULT.")] = None,
    formats: Annotated[
        list[str] | None, typer.Option("--format", help="csv, xlsx, svg or png; by default all.")
    ] = None,
) -> None:
    """Write a result's tables and figures as files."""
    from uqgeo.io import netcdf
    from uqgeo.reporting import export as files

    loaded = netcdf.load(result := _result_file(result))
    with located(str(result)):
        print(
            "\n".join(map(str, files.export(loaded, out or result.parent / "export", formats or list(files.FORMATS))))
        )


@app.command()
def check(study: StudyPath, allow_code: AllowCode = False) -> None:
    """Validate a study, show how its data were read, and run its model once."""
    from uqgeo.study import describe
    from uqgeo.study.plan import Study

    print("\n".join(describe.check_lines(Study(_study_file(study), allow_code=allow_code))))


@app.command()
def models(name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None) -> None:
    """List the models, or show one's arguments, units, ranges and source."""
    from uqgeo.study import describe

    print("\n".join(describe.model_lines(name)))


@app.command()
def report(
    result: ResultPath,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="By default, report.html beside RESULT.")] = None,
) -> None:
    """Build the report again from a stored result."""
    from uqgeo.io import netcdf
    from uqgeo.reporting import page

    result = _result_file(result)
    out = out or result.parent
    out = out / "report.html" if out.is_dir() else out
    if out.resolve() == result.resolve():
        raise InputError(f"--out would overwrite the result {result}. Name an .html file.")
    loaded = netcdf.load(result)
    with located(str(result)):
        page.report(loaded, out)
    print(f"Report: {out}")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a title in another script must not fail on a narrow code page
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="uqgeo")
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) and getattr(error.__cause__, "errno", 0) != errno.ENOSPC else 1)
