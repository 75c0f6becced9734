"""A model bound to its inputs: checked once, then turned into arguments for each block of samples.

The batch axes are (sample, *sweeps). An argument that varies has all of them, of length 1 where it
does not vary, and then its own axes. A fixed argument has its own axes alone.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from uqgeo.core.chain import for_outputs
from uqgeo.core.errors import InputError
from uqgeo.core.field import RandomField
from uqgeo.core.inputs import Inputs, Uncertain, as_inputs
from uqgeo.core.model import Function, as_model
from uqgeo.core.new_readings import with_scatter
from uqgeo.core.preparation import Preparation
from uqgeo.core.quantity import Array, has_field
from uqgeo.execution.given import checked_input, is_discrete_choice, is_uncertain
from uqgeo.execution.site import over_holes

Shape = tuple[int, ...]
Point = tuple[int, ...]  # an index along each sweep
Picks = tuple[int, ...]  # an option of each choice

RESERVED = frozenset(
    {"sample", "chain", "draw", "index", "parameter", "parameter_2", "bound", "mode", "trial"}
)
# An input is stored once, but a model makes several temporary arrays along a sweep or a list.
_INPUTS_PER_VALUE = 8


def check_not_reserved(kind: str, name: str) -> None:
    """Refuse the `name` of an input, output or dimension (`kind`) that a result cannot hold."""
    if name in RESERVED or name == "status":
        raise InputError(
            f'The {kind} "{name}" has a name that results use for themselves. Rename it.'
        )
    if "/" in name or not name or name != name.strip():
        raise InputError(
            f'The {kind} "{name}" cannot be stored: a name has no "/", and no space at its ends. '
            "Rename it."
        )


class Problem:
    """A model with inputs that fit it.

    Parameters
    ----------
    model : callable
    inputs : Inputs or dict
    spare : collection of str, optional
        Inputs that the analysis uses itself, so that the model need not take them.
    wanted : collection of str, optional
        The outputs that the analysis uses, so that needless work can be left out. By default all.

    Attributes
    ----------
    values : dict
        Every input, checked and in its declared unit. A choice stands here as its first option.
    passed : list of str
        The inputs that the model gets.
    choices : dict of Choice
        The choices of words or records. Each combination of their options is a variant.
    sweeps : dict
        The length of each swept dimension. `shape` has the lengths alone.
    swept_words : list of str
        A model takes one word at a time, so a sweep of these runs point by point.
    axes : dict
        The length of each declared axis; None if every argument on it is a single value.
    lists : dict
        The length of each argument's own last axis.
    coords : dict of xarray.Variable
        The coordinates of a result.
    width : int
        About how many numbers one sample involves.
    constant_outputs : set of str
        The outputs that have proved to be the same for every sample.
    preparation : Preparation
        What the model's `prepare` stage has made.
    """

    def __init__(
        self,
        model: Function,
        inputs: Inputs | Mapping[str, Any],
        spare: Collection[str] = (),
        wanted: Collection[str] | None = None,
    ) -> None:
        model, inputs = with_scatter(as_model(model), as_inputs(inputs))
        self.model, self.inputs = over_holes(for_outputs(model, wanted), inputs, wanted)
        self.wanted = wanted
        posterior = self.inputs.posterior
        self._inherited = posterior.inherited if posterior else frozenset()
        self._spare = {*spare, *self._inherited}
        self._columns = {label: column for column, label in enumerate(self.inputs.uncertain)}
        self.choices = {
            name: value for name, value in self.inputs.values.items() if is_discrete_choice(value)
        }
        self._bind_values()
        self._find_sweeps()
        self._find_lists()
        self.swept_words = [name for name in self.passed if self._is_sweep_of_words(name)]
        longest_list = max(self.lists.values(), default=1)
        self.width = math.prod(self.shape) * longest_list + len(self._columns) // _INPUTS_PER_VALUE

        self.constant_outputs: set[str] = set()
        self.preparation = Preparation()
        self._variants: dict[Picks, Problem] = {}
        self._check_options()

    def own_shape(self, name: str) -> Shape:
        """The shape of an input for one sample, at one point of the sweep."""
        value = self.values[name]
        if isinstance(value, xr.DataArray):
            return tuple(size for dim, size in value.sizes.items() if dim not in self.sweeps)
        if isinstance(value, list) and self.is_sampled(name):
            return (len(value),)
        if isinstance(value, RandomField):
            return () if self.is_spatial(name) else value.shape
        return value.shape if isinstance(value, np.ndarray) else ()

    def is_sampled(self, name: str) -> bool:
        return is_uncertain(self.values[name])

    def is_swept(self, name: str) -> bool:
        value = self.values[name]
        return isinstance(value, xr.DataArray) and any(dim in self.sweeps for dim in value.dims)

    def is_spatial(self, name: str) -> bool:
        return self.model.quantity(name).spatial

    def with_fixed(self, values: Mapping[str, Any]) -> Problem:
        """The same model and uncertain inputs, with these fixed ones replaced."""
        return Problem(self.model, self.inputs.with_fixed(values), self._spare, self.wanted)

    def variants(self, samples: Array) -> Iterator[tuple[Problem, Array]]:
        """The problem of each variant that `samples` have drawn, with the rows that drew it."""
        columns = [self._columns[name] for name in self.choices]
        drawn = samples[:, columns].astype(int)
        for picks in np.unique(drawn, axis=0):
            rows = np.flatnonzero((drawn == picks).all(axis=1))
            yield self._variant(tuple(picks.tolist())), rows

    def arguments(self, samples: Array, point: Point | None = None) -> dict[str, Any]:
        """The model's arguments for `samples`, over the whole sweep or at one `point` of it."""
        arguments = {}
        for name in self.passed:
            if point is not None and self.is_swept(name):
                value = self._at_point(name, point)
            else:
                value = self.value(name, samples)
            if name not in self.lists:
                value = self._along_axes(name, value)
            arguments[name] = value
        return arguments

    def value(self, name: str, samples: Array) -> Any:
        """One input on the batch axes. It is a copy, so that a model may write to it."""
        value = self.values[name]
        if isinstance(value, Uncertain):
            return self._drawn(name, name, value, samples)
        if isinstance(value, list) and self.is_sampled(name):
            return self._drawn_list(name, samples)
        if isinstance(value, xr.DataArray):
            return self._on_batch_axes(name).copy()
        return value.copy() if isinstance(value, np.ndarray) else value

    def _on_batch_axes(self, name: str) -> Array:
        value = self.values[name]
        shape = self.own_shape(name)
        if self.is_swept(name):
            sweep_shape = (value.sizes.get(dim, 1) for dim in self.sweeps)
            shape = (1, *sweep_shape, *shape)
        return value.values.reshape(shape)

    def _drawn(self, name: str, label: str, entry: Uncertain, samples: Array) -> Any:
        batch = (len(samples),) + (1,) * len(self.sweeps)
        if not isinstance(entry, RandomField):
            return samples[:, self._columns[label]].reshape(batch).copy()
        _, columns = self.inputs.fields[label]
        values = samples[:, columns].copy().reshape(batch + entry.shape)
        return entry.located(values) if self.is_spatial(name) else values

    def _drawn_list(self, name: str, samples: Array) -> Any:
        drawn = []
        for index, entry in enumerate(self.values[name]):
            if isinstance(entry, Uncertain):
                entry = self._drawn(name, f"{name}[{index}]", entry, samples)
            drawn.append(entry)
        if has_field(drawn):
            return drawn
        return np.stack(np.broadcast_arrays(*drawn), axis=-1)

    def _at_point(self, name: str, point: Point) -> Any:
        value = self._on_batch_axes(name)
        where = [slice(None)]
        for index, size in zip(point, value.shape[1:], strict=False):
            start = index if size > 1 else 0
            where.append(slice(start, start + 1))
        value = value[tuple(where)]
        if name in self.swept_words and value.size == 1:
            return value.item()
        return value.copy()

    def _along_axes(self, name: str, value: Any) -> Any:
        """A single value stretched along its axes, so that one density fills every layer."""
        axes = self.model.argument(name).axes
        if not axes or value is None or has_field(value):
            return value
        value = np.asarray(value)
        lengths = tuple(self.axes[axis] or 1 for axis in axes)
        padded = value.reshape(value.shape + (1,) * len(axes))
        return np.broadcast_to(padded, value.shape + lengths)

    def _bind_values(self) -> None:
        first_options = {name: choice.options[0] for name, choice in self.choices.items()}
        given = self.model.completed(self.inputs.values | first_options)
        for name in self.inputs.values:
            check_not_reserved("input", name)
        self.passed = [name for name in given if self.model.takes(name) or name not in self._spare]
        self.model.check_names(self.passed)
        self.values = {name: checked_input(self.model, name, given[name]) for name in given}

    def _labelled_inputs(self) -> dict[str, xr.DataArray]:
        # The coordinates of a calibration's data are no sweeps, unless this model takes them.
        unused = self._inherited.difference(self.passed)
        arrays = {
            name: value
            for name, value in self.values.items()
            if isinstance(value, xr.DataArray) and name not in unused
        }
        try:
            xr.align(*arrays.values(), join="exact")
        except ValueError:
            names = ", ".join(arrays)
            raise InputError(
                f"{names}: sweeps on one dimension need the same coordinates."
            ) from None
        return arrays

    def _find_sweeps(self) -> None:
        """A dimension of a DataArray is a sweep, unless it is an axis of its argument."""
        arrays = self._labelled_inputs()
        self.sweeps: dict[str, int] = {}
        self.coords: dict[str, xr.Variable] = {}
        for name, array in arrays.items():
            for dim in map(str, array.dims):
                check_not_reserved("dimension", dim)
                if dim not in self.model.argument(name).axes:
                    self.sweeps[dim] = array.sizes[dim]
                if dim in array.coords:
                    self.coords[dim] = array[dim].variable
        self.shape = tuple(self.sweeps.values())

        for name, array in arrays.items():
            order = (*self.sweeps, *self.model.argument(name).axes)
            self.values[name] = array.transpose(*order, missing_dims="ignore")
            if name not in self.coords or array.dims == (name,):
                self.coords[name] = array.variable
        for dim in self.sweeps:
            if dim in self.inputs.uncertain:
                raise InputError(
                    f'The dimension "{dim}" is named like an uncertain input. Rename it.'
                )

    def _find_lists(self) -> None:
        self.axes = self._axis_lengths()
        self.lists: dict[str, int] = {}
        for name in self.passed:
            if shape := self.own_shape(name):
                self.lists[name] = shape[-1]
            value = self.values[name]
            if isinstance(value, np.ndarray) and value.ndim == 1:
                dims = self.model.argument(name).axes or name
                self.coords[name] = xr.Variable(dims, value)

    def _axis_lengths(self) -> dict[str, int | None]:
        lengths: dict[str, int | None] = {}
        set_by: dict[str, str] = {}
        for name in self.passed:
            if self.values[name] is None:
                continue
            declared = self.model.argument(name).axes
            for axis in declared:
                lengths.setdefault(axis, None)
            shape = self.own_shape(name)
            for axis, length in zip(reversed(declared), reversed(shape), strict=False):
                if axis in self.sweeps:
                    raise InputError(
                        f"{name} is a list along {axis}, "
                        f"so no other input can be swept along {axis}."
                    )
                if lengths[axis] not in (None, length):
                    raise InputError(
                        f"{name} has {length} values along {axis}, "
                        f"but {set_by[axis]} has {lengths[axis]}."
                    )
                lengths[axis] = length
                set_by[axis] = name
        return lengths

    def _is_sweep_of_words(self, name: str) -> bool:
        return self.is_swept(name) and self.values[name].dtype.kind in "UO"

    def _check_options(self) -> None:
        """Bind every option once, so that a wrong one is found before any run."""
        for position, choice in enumerate(self.choices.values()):
            picks = [0] * len(self.choices)
            for option in range(1, len(choice.options)):
                picks[position] = option
                self._variant(tuple(picks))

    def _variant(self, picks: Picks) -> Problem:
        if picks not in self._variants:
            picked = zip(self.choices, picks, strict=True)
            fixed = {name: self.choices[name].options[pick] for name, pick in picked}
            self._variants[picks] = self.with_fixed(fixed)
        return self._variants[picks]
