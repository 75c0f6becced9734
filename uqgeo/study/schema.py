"""The shape of a study file."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from uqgeo.core.errors import InputError, hint, located
from uqgeo.io.files import decode, read_bytes

_MOST_BYTES = 5_000_000
_NEEDED = {
    "string_type": "text in quotes",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "float_type": "a number",
    "list_type": "a list",
    "dict_type": "a table",
    "model_type": "a table",
}

_Listed = BeforeValidator(lambda value: value if isinstance(value, list) else [value])


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class Correlation(_Table):
    between: list[str] = Field(min_length=2, max_length=2)
    value: float


class _TableFile(_Table):
    file: str
    columns: dict[str, int | str] = {}
    units: dict[str, str] = {}
    sheet: str | None = None
    decimal: str | None = None
    note: str = ""


class Data(_TableFile):
    static_level: float | str | None = None
    start: float | str | None = None
    end: float | str | None = None
    test: int | None = None
    points: int | None = None
    day_first: bool | None = None
    inputs: dict[str, Any] = {}


class Log(_TableFile):
    hole: str | None = None


class Motion(_Table):
    file: Annotated[list[str], _Listed] = Field(min_length=1)
    unit: str | None = None
    time_step: float | str | None = None
    column: int | str | None = None
    note: str = ""


class External(_Table):
    command: list[str] = Field(min_length=1)
    output: str
    template: str | dict[str, str] | None = None
    inputs: dict[str, str] = {}
    outputs: list[str] | dict[str, str] = []
    timeout: float | str | None = None
    retries: int = 0


class Step(_Table):
    """Any further key is an argument of the analysis."""

    model_config = ConfigDict(extra="allow")

    name: str
    analysis: str
    title: str = ""
    model: Annotated[list[str], _Listed] = []
    rename: dict[str, str] = {}
    posterior: str | None = None
    surrogate: str | None = None
    inputs: dict[str, Any] = {}


class StudyFile(_Table):
    title: str = ""
    description: str = ""
    model: Annotated[list[str], _Listed] = []
    rename: dict[str, str] = {}
    seed: int | None = Field(default=None, ge=0)
    inputs: dict[str, Any] = {}
    external: dict[str, dict[str, Any]] = {}
    correlation: Annotated[list[dict[str, Any]], _Listed] = []
    step: Annotated[list[dict[str, Any]], _Listed] = Field(min_length=1)


Shape = TypeVar("Shape", bound=_Table)


def validated(shape: type[Shape], table: dict[str, Any]) -> Shape:
    """The table in its shape, or one message. A mistyped key is named before the key that is then missing."""
    try:
        return shape.model_validate(table)
    except ValidationError as invalid:
        error = min(invalid.errors(), key=lambda error: error["type"] != "extra_forbidden")
    key = str(error["loc"][0])
    if error["type"] == "missing":
        for typed in table.keys() - shape.model_fields.keys():
            if hint(typed, [key]).endswith("?"):
                raise InputError(f'"{typed}" is not a known key. Did you mean "{key}"?')
        raise InputError("there is no [[step]] to run." if key == "step" else f'the key "{key}" is missing.')
    if error["type"] == "extra_forbidden":
        raise InputError(f'"{key}" is not a known key. {hint(key, shape.model_fields)}')
    if needed := _NEEDED.get(error["type"]):
        raise InputError(f"{key} needs {needed}, not {error['input']!r}.")
    raise InputError(f"{key}: {error['msg'][0].lower()}{error['msg'][1:]}.")


def read_study(path: Path) -> tuple[StudyFile, str]:
    """The study and its text."""
    raw = read_bytes(path, _MOST_BYTES)
    with located(str(path)):
        text = decode(raw)[0]
        try:
            return validated(StudyFile, tomllib.loads(text.replace("\u00a0", " "))), text
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(
                f"it is not valid TOML: {error}. Text needs straight quotes, and so does a value with a unit: "
                '"10 cm". Write paths with /.'
            ) from None
