"""The studies that ship with uqgeo."""

import tomllib
from pathlib import Path

from uqgeo.core.errors import InputError, one_of
from uqgeo.io.files import replacing

_PACKAGE = Path(__file__).resolve().parents[1]


def folders() -> dict[str, Path]:
    # A wheel holds them inside the package, and a checkout beside it.
    home = _PACKAGE / "studies" if (_PACKAGE / "studies").is_dir() else _PACKAGE.parent / "studies"
    return {study.parent.name: study.parent for study in sorted(home.glob("*/study.toml"))}


def titles() -> dict[str, str]:
    return {
        name: tomllib.loads((folder / "study.toml").read_text("utf-8"))["title"] for name, folder in folders().items()
    }


def copy(name: str, destination: Path) -> None:
    """Copy a study's files. One that the user has changed is never overwritten."""
    folder = folders()[one_of("example", name, folders())]
    files = {destination / file.name: file.read_bytes() for file in sorted(folder.iterdir()) if file.is_file()}
    for path, content in files.items():
        if path.exists() and (path.is_dir() or path.read_bytes() != content):
            raise InputError(f"{path} exists and differs from the example. Choose another folder.")
    for path, content in files.items():
        with replacing(path) as temporary:
            temporary.write_bytes(content)
