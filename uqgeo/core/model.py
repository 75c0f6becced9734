"""The model contract: keyword arguments in, named outputs out, vectorised like a numpy gufunc."""

import functools
import inspect
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, overload

import numpy as np

from uqgeo.core import preparation
from uqgeo.core.argument import REQUIRED as REQUIRED
from uqgeo.core.argument import Argument as Argument
from uqgeo.core.argument import read_argument, signature_of
from uqgeo.core.equation import Equation
from uqgeo.core.errors import InputError, hint, whole_number
from uqgeo.core.preparation import SetUps
from uqgeo.core.quantity import OK, Array, Quantity
from uqgeo.core.review import Review
from uqgeo.core.sketch import Sketch
from uqgeo.core.verdict import Reason

Outputs = dict[str, Any]
Function = Callable[..., Mapping[str, Any]]
Sketcher = Callable[..., Sketch | Sequence[Sketch] | None]

_PREPARED = "prepared"  # the argument through which a model gets what its `prepare` made
# Made once, since every call of a model asks for them many times.
_UNDECLARED = Argument()
_BLANK = Quantity()


class ContractError(InputError):
    """The function is no model, so that trying other samples is pointless."""


class Stop(ContractError):
    """Something other than the sample is at fault, such as a full disk, so the analysis ends."""


class RunFailed(Exception):
    """One run failed, for the reason given."""


@dataclass(eq=False, repr=False)
class Model:
    """A function with its declarations, which `model` describes.

    Calling it checks the arguments, and flags extrapolation in the output `status`.
    """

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
    extrapolated: str = ""
    failed: str = ""
    departures: str = ""
    records: tuple[str, ...] = ()
    prepare: Callable[..., SetUps] | None = None
    sketch: Sketcher | None = None
    review: Callable[..., Review] | None = None
    thorough: dict[str, Any] = field(default_factory=dict)
    title: str = ""
    equations: tuple[Equation, ...] = ()
    # Of a surrogate: the share of each output's variance that it misses.
    approximation: dict[str, float] = field(default_factory=dict)
    doubts: tuple[Reason, ...] = ()  # which every result of this model inherits

    def __repr__(self) -> str:
        return f"<model {self.name}>"

    @property
    def is_built_in(self) -> bool:
        """Whether its function is one of uqgeo's own models."""
        home = getattr(self.function, "__module__", None) or ""
        return home.startswith("uqgeo.models.")

    def takes(self, name: str) -> bool:
        return self.takes_anything or name in self.arguments

    def argument(self, name: str) -> Argument:
        return self.arguments.get(name, _UNDECLARED)

    def quantity(self, name: str) -> Quantity:
        """That of an output, an argument or an entry such as "cohesion[0]"; blank if undeclared."""
        return self.outputs.get(name) or self.argument(without_entry(name)).quantity or _BLANK

    def missing(self, given: Collection[str]) -> list[str]:
        required = (name for name, one in self.arguments.items() if one.default is REQUIRED)
        return [name for name in required if name not in given]

    def check_names(self, given: Collection[str]) -> None:
        for name in given:
            if name in self.outputs:
                raise InputError(
                    f'"{name}" is an output of {self.name}, so it cannot also be an input.'
                )
            if not self.takes(name):
                advice = hint(name, self.arguments)
                raise InputError(f'{self.name} has no argument "{name}". {advice}')
        if missing := self.missing(given):
            raise InputError(f"{self.name} needs a value for {', '.join(missing)}.")

    def completed(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """With the coordinates of each DataArray on its argument's axis, such as a log's depths."""
        whole = dict(given)
        for name, value in given.items():
            axes = self.argument(name).axes
            if not (axes and hasattr(value, "coords") and value.dims == axes):
                continue
            for key, coordinate in value.coords.items():
                if key in self.arguments and key not in given:
                    whole[key] = coordinate
        return whole

    def __call__(self, /, **given: Any) -> Outputs:
        given = self.completed(given)
        self.check_names(given)
        values = self._checked(given)
        outputs = self._evaluate(values)
        for name, value in values.items():
            quantity = self.argument(name).quantity
            if quantity and quantity.fitted and value is not None:
                status = outputs.get("status", OK)
                outputs["status"] = worse(status, quantity.extrapolated(value))
        return outputs

    def sketches(self, observed: Any = None, /, **given: Any) -> list[Sketch]:
        if self.sketch is None:
            return []
        drawn = self.sketch(observed, **self._with_defaults(self._checked(given)))
        return [drawn] if isinstance(drawn, Sketch) else list(drawn or [])

    def reviews(self, observed: Any = None, /, **given: Any) -> list[Review]:
        if self.review is None:
            return []
        return [self.review(observed, **self._with_defaults(self._checked(given)))]

    def _checked(self, given: Mapping[str, Any]) -> dict[str, Any]:
        return {name: self.argument(name).checked(name, value) for name, value in given.items()}

    def _with_defaults(self, values: dict[str, Any]) -> dict[str, Any]:
        defaults = {name: argument.default for name, argument in self.arguments.items()}
        return defaults | values

    def _evaluate(self, values: dict[str, Any]) -> Outputs:
        if not self.vectorized:
            values = {name: _python_scalar(value) for name, value in values.items()}
        if self.prepare:
            prepare = functools.partial(self.prepare, **self._with_defaults(values))
            values = values | {_PREPARED: preparation.set_ups(self.name, prepare)}
        returned = self.function(**values)
        if not isinstance(returned, Mapping):
            raise ContractError(
                f"{self.name} returned {type(returned).__name__}, "
                'but a model returns a dict such as {"g": value}.'
            )
        return dict(returned)


def without_entry(label: str) -> str:
    """The argument to which a label belongs: "cohesion" for "cohesion[0]"."""
    return label.partition("[")[0]


def worse(first: Any, second: Any) -> Array:
    """The worse of two status flags. A flag with more axes has its own axes last."""
    flags = [np.asarray(flag, dtype=np.int8) for flag in (first, second)]
    shorter, longer = sorted(flags, key=np.ndim)
    padding = (1,) * (longer.ndim - shorter.ndim)
    return np.maximum(shorter.reshape(shorter.shape + padding), longer)


def _python_scalar(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        return value.item()
    return value


@overload
def model(function: Function, /, **declarations: Any) -> Model: ...
@overload
def model(**declarations: Any) -> Callable[[Function], Model]: ...
def model(function: Function | None = None, /, **declarations: Any) -> Any:
    """Declare what is optional about a model, as `@uq.model(...)` or `uq.model(function, ...)`.

    Parameters
    ----------
    function : callable
        Takes keyword arguments and returns a dict of outputs. `Annotated[..., Quantity(...)]` and
        `Literal[...]` annotations declare its arguments.
    inputs, outputs : dict of Quantity, optional
        The unit, meaning and range of each.
    name : str, optional
        By default that of the function.
    source, departures : str, optional
        A citation, and where the model departs from it.
    vectorized : bool, default True
        False for a function of scalars.
    block_size : int, optional
        The most samples in one call.
    extrapolated, failed : str, optional
        What the model's own `status` flags mean, for the verdict.
    record : str or list of str, optional
        The kind of test record that a study reads for it, such as "slug_test".
    prepare : callable, optional
        Set-up that all samples of an analysis share. It gets every argument of the model, filled
        with pilot samples, and returns a dict. The function takes that as its argument `prepared`.
    sketch : callable, optional
        The model's own figure. It gets any observed outputs and then every argument, with the
        medians as the first sample, and returns a `Sketch`, a list of them, or None.
    review : callable, optional
        Remarks, assumptions and doubts that depend on the case. It is called like `sketch`, but
        over the whole of any sweep, and returns a `Review`.
    thorough : dict, optional
        The options that turn off a shortcut which samples share, such as `{"search": "full"}`. An
        analysis checks the first output against them.
    title : str, optional
        What an engineer would call the model, such as "Slope stability by the method of slices".
    equations : list of Equation, optional
        For the report.

    Returns
    -------
    Model
        Called like the function, with its arguments checked.
    """
    if function is None:
        return functools.partial(_declare, **declarations)
    return _declare(function, **declarations)


def as_model(function: Function) -> Model:
    return function if isinstance(function, Model) else _declare(function)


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
    record: str | Sequence[str] = (),
    prepare: Callable[..., SetUps] | None = None,
    sketch: Sketcher | None = None,
    review: Callable[..., Review] | None = None,
    thorough: Mapping[str, Any] | None = None,
    title: str = "",
    equations: Sequence[Equation] = (),
) -> Model:
    if not callable(function):
        raise InputError(f"A model is a function that returns a dict of outputs, not {function!r}.")
    inputs = dict(inputs or {})
    outputs = dict(outputs or {})
    for key, quantity in (inputs | outputs).items():
        if not isinstance(quantity, Quantity):
            example = 'uq.Quantity("kPa", "cohesion")'
            raise InputError(f"Declare {key} as a Quantity, such as {example}.")
    if not all(isinstance(equation, Equation) for equation in equations):
        raise InputError('equations is a list such as [uq.Equation("q = K i")].')
    if block_size is not None:
        block_size = whole_number("block_size", block_size, 1, np.inf)

    arguments, takes_anything = _arguments(function, inputs)
    if prepare and arguments.pop(_PREPARED, None) is None:
        raise InputError(f'A model with prepare= needs an argument named "{_PREPARED}".')

    own_name = getattr(function, "__name__", type(function).__name__).strip("<>")
    docstring = function.__doc__ if inspect.isroutine(function) else ""
    declared = Model(
        function=function,
        name=name or own_name,
        arguments=arguments,
        outputs=outputs,
        description=inspect.cleandoc(docstring or ""),
        source=source,
        vectorized=vectorized,
        block_size=block_size,
        takes_anything=takes_anything,
        extrapolated=extrapolated,
        failed=failed,
        departures=departures,
        records=(record,) if isinstance(record, str) else tuple(record),
        prepare=prepare,
        sketch=sketch,
        review=review,
        thorough=dict(thorough or {}),
        title=title,
        equations=tuple(equations),
    )
    functools.update_wrapper(declared, function, updated=())
    if outputs and "\nParameters\n" not in declared.description:
        declared.__doc__ = "\n".join(_numpydoc(declared))
    return declared


def _arguments(function: Function, inputs: dict[str, Quantity]) -> tuple[dict[str, Argument], bool]:
    """The function's arguments, and whether it takes any further keyword."""
    arguments = {}
    takes_anything = False
    for name, parameter in signature_of(function).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            takes_anything = True
        elif parameter.kind is not parameter.VAR_POSITIONAL:
            arguments[name] = read_argument(parameter, function, inputs.get(name))
    for name, quantity in inputs.items():
        if name in arguments:
            continue
        if not takes_anything:
            advice = hint(name, arguments)
            raise InputError(f'inputs declares "{name}", which is no argument. {advice}')
        arguments[name] = Argument(quantity, description=quantity.description)
    return arguments, takes_anything


def _numpydoc(declared: Model) -> Iterator[str]:
    """The lines of a model's `help`, written from its declarations so that each stands once."""
    yield from (declared.description, "", "Parameters", "----------")
    for name, argument in declared.arguments.items():
        facts = [" or ".join(map(repr, argument.choices))]
        if argument.quantity:
            facts = [argument.quantity.type_text(), argument.quantity.range_text()]
        if argument.default is not REQUIRED:
            facts.append(f"default {argument.default!r}")
        yield f"{name} : {', '.join(filter(None, facts))}".removesuffix(" : ")
        yield f"    {argument.description}"
    yield from ("", "Returns", "-------")
    for name, quantity in declared.outputs.items():
        yield f"{name} : {quantity.type_text()}"
        yield f"    {quantity.description}"
    if declared.source:
        yield from ("", "References", "----------", declared.source)
