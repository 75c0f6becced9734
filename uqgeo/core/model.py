"""The model contract: keyword arguments in, a dict of named outputs out, vectorised like a numpy gufunc."""

import functools
import inspect
import typing
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal, overload

import numpy as np

from uqgeo.core.errors import InputError, hint, one_of, whole_number
from uqgeo.core.quantity import Array, Quantity
from uqgeo.core.sketch import Sketch
from uqgeo.core.verdict import Reason

Outputs = dict[str, Any]
Function = Callable[..., Mapping[str, Any]]

REQUIRED = inspect.Parameter.empty


@dataclass(frozen=True)
class Argument:
    """One argument of a model: a declared number, one of several words, or anything at all."""

    quantity: Quantity | None = None
    choices: tuple[str, ...] = ()
    description: str = ""
    default: Any = REQUIRED

    @property
    def axes(self) -> tuple[str, ...]:
        return self.quantity.axes if self.quantity else ()

    @property
    def unit(self) -> str:
        return self.quantity.unit if self.quantity else ""

    def checked(self, name: str, value: Any) -> Any:
        if value is None and self.default is None:
            return None
        if self.choices:
            return one_of(name, value, self.choices)
        return self.quantity.checked(name, value) if self.quantity else value


@dataclass(eq=False, repr=False)
class Model:
    """A function with its declarations. Calling it checks the arguments and flags extrapolation in `status`."""

    function: Function
    name: str
    arguments: dict[str, Argument]
    outputs: dict[str, Quantity]
    description: str = ""
    source: str = ""
    vectorized: bool = True
    block_size: int | None = None
    takes_anything: bool = False
    _: KW_ONLY
    extrapolated: str = ""  # what the model's own status flags mean
    failed: str = ""
    departures: str = ""  # from the source
    sketch: Callable[..., Sketch | None] | None = None  # takes any observed outputs, and samples with the medians first
    approximation: dict[str, float] = field(default_factory=dict)  # of a surrogate: the share of variance missed
    doubts: tuple[Reason, ...] = ()  # which every result of this model inherits

    def __repr__(self) -> str:
        return f"<model {self.name}>"

    def takes(self, name: str) -> bool:
        return self.takes_anything or name in self.arguments

    def argument(self, name: str) -> Argument:
        return self.arguments.get(name, Argument())

    def quantity(self, name: str) -> Quantity:
        """The declaration of an argument, a list entry such as "cohesion[0]", or an output; blank if there is none."""
        return self.outputs.get(name) or self.argument(name.partition("[")[0]).quantity or Quantity()

    def missing(self, given: Collection[str]) -> list[str]:
        return [name for name, argument in self.arguments.items() if argument.default is REQUIRED and name not in given]

    def check_names(self, given: Collection[str]) -> None:
        for name in given:
            if name in self.outputs:
                raise InputError(f'"{name}" is an output of {self.name}, so it cannot also be an input.')
            if not self.takes(name):
                raise InputError(f'{self.name} has no argument "{name}". {hint(name, self.arguments)}')
        if missing := self.missing(given):
            raise InputError(f"{self.name} needs a value for {', '.join(missing)}.")

    def completed(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """With the coordinates of each DataArray along its argument's own axis, such as the depths of a log."""
        more: dict[str, Any] = {}
        for name, value in given.items():
            axes = self.argument(name).axes
            if axes and hasattr(value, "coords") and value.dims == axes:
                more |= {key: own for key, own in value.coords.items() if key in self.arguments and key not in given}
        return {**given, **more}

    def __call__(self, /, **given: Any) -> Outputs:
        given = self.completed(given)
        self.check_names(given)
        values = {name: self.argument(name).checked(name, value) for name, value in given.items()}
        returned = self.function(**(values if self.vectorized else {k: _plain(v) for k, v in values.items()}))
        if not isinstance(returned, Mapping):
            raise ContractError(
                f'{self.name} returned {type(returned).__name__}, but a model returns a dict such as {{"g": value}}.'
            )
        outputs = dict(returned)
        for name, value in values.items():
            quantity = self.argument(name).quantity
            if quantity and quantity.fitted and value is not None:
                outputs["status"] = worse(outputs.get("status", 0), quantity.extrapolated(value))
        return outputs

    def sketches(self, observed: Any = None, /, **given: Any) -> list[Sketch]:
        if self.sketch is None:
            return []
        values = {name: argument.default for name, argument in self.arguments.items()}
        values |= {name: self.argument(name).checked(name, value) for name, value in given.items()}
        return list(filter(None, [self.sketch(observed, **values)]))


class ContractError(InputError):
    """The function is no model, so that trying other samples is pointless."""


class Stop(ContractError):
    """Something other than the sample is at fault, such as a full disk, so the analysis must not go on."""


class RunFailed(Exception):
    """One run failed, for the reason given."""


def worse(first: Any, second: Any) -> Array:
    """The worse of two status flags. A flag with more axes has its own axes last."""
    a, b = sorted((np.asarray(first, dtype=np.int8), np.asarray(second, dtype=np.int8)), key=np.ndim)
    return np.maximum(a.reshape(a.shape + (1,) * (b.ndim - a.ndim)), b)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.ndarray | np.generic) and value.ndim == 0 else value


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    if typing.get_origin(annotation) is not Literal:
        for inner in typing.get_args(annotation):
            yield from _parts(inner)


def _argument(parameter: inspect.Parameter, function: Function, declared: Quantity | None) -> Argument:
    annotation = parameter.annotation
    if isinstance(annotation, str):
        holder = type("Holder", (), {"__annotations__": {"value": annotation}})
        namespace = getattr(inspect.unwrap(function), "__globals__", {})
        try:
            annotation = typing.get_type_hints(holder, namespace, namespace, include_extras=True)["value"]
        except NameError as error:  # harmless for a type imported only for type checkers, but units must not get lost
            if "Quantity" in annotation:
                raise InputError(f"The declaration of {parameter.name} cannot be read: {error}.") from None
    parts = list(_parts(annotation))
    quantity = declared or next((part for part in parts if isinstance(part, Quantity)), None)
    words = [word for part in parts if typing.get_origin(part) is Literal for word in typing.get_args(part)]
    text = quantity.description if quantity else next((part for part in parts[1:] if isinstance(part, str)), "")
    choices = tuple(words) if all(isinstance(word, str) for word in words) else ()
    return Argument(quantity, choices, text, parameter.default)


@overload
def model(function: Function, /, **declarations: Any) -> Model: ...
@overload
def model(**declarations: Any) -> Callable[[Function], Model]: ...
def model(function: Function | None = None, /, **declarations: Any) -> Any:
    """Declare what is optional about a model. Use it as `@uq.model(...)` or as `uq.model(function, ...)`.

    Arguments are declared by `Annotated[..., Quantity(...)]` and `Literal[...]` annotations.

    Keywords: `inputs` and `outputs` (dicts of `Quantity`), `name`, `source` (a citation), `departures` (from that),
    `vectorized` (False for a function of scalars), `block_size` (the most samples in one call), and `extrapolated` and
    `failed` (what the model's own `status` flags mean, for the verdict).
    """
    if function is None:
        return functools.partial(_declare, **declarations)
    return _declare(function, **declarations)


def _declare(
    function: Function,
    *,
    inputs: Mapping[str, Quantity] | None = None,
    outputs: Mapping[str, Quantity] | None = None,
    name: str | None = None,
    source: str = "",
    vectorized: bool = True,
    block_size: int | None = None,
    extrapolated: str = "",
    failed: str = "",
    departures: str = "",
    sketch: Callable[..., Sketch | None] | None = None,
) -> Model:
    if not callable(function):
        raise InputError(f"A model is a function that returns a dict of outputs, not {function!r}.")
    inputs, outputs = dict(inputs or {}), dict(outputs or {})
    parameters = inspect.signature(function).parameters.values()
    named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    arguments = {p.name: _argument(p, function, inputs.get(p.name)) for p in named}
    takes_anything = any(p.kind is p.VAR_KEYWORD for p in parameters)
    for key, quantity in (inputs | outputs).items():
        if not isinstance(quantity, Quantity):
            raise InputError(f'Declare {key} as a Quantity, such as uq.Quantity("kPa", "cohesion").')
        if key in inputs and key not in arguments:
            if not takes_anything:
                raise InputError(f'inputs declares "{key}", which is no argument. {hint(key, arguments)}')
            arguments[key] = Argument(quantity, description=quantity.description)
    declared = Model(
        function,
        name or getattr(function, "__name__", type(function).__name__).strip("<>"),
        arguments,
        outputs,
        inspect.cleandoc(function.__doc__ or "") if inspect.isroutine(function) else "",
        source,
        vectorized,
        None if block_size is None else whole_number("block_size", block_size, 1, np.inf),
        takes_anything,
        extrapolated=extrapolated,
        failed=failed,
        departures=departures,
        sketch=sketch,
    )
    functools.update_wrapper(declared, function, updated=())
    return declared


def as_model(function: Function) -> Model:
    return function if isinstance(function, Model) else _declare(function)
