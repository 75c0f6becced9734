"""Several models joined into one, with outputs feeding later arguments of the same name."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from uqgeo.core.errors import InputError, hint, located
from uqgeo.core.model import Argument, ContractError, Function, Model, Outputs, as_model, worse
from uqgeo.core.quantity import OK, ImpossibleValue, Quantity, any_along_last, has_field
from uqgeo.core.review import Review
from uqgeo.core.sketch import Sketch
from uqgeo.core.units import convert

Axes = tuple[str, ...]


@dataclass
class _Link:
    model: Model
    repeats: Axes  # axes of earlier outputs that the model does not know, and is repeated over
    is_idle: bool = False  # it is not run, since none of its outputs is wanted


@dataclass(eq=False, repr=False)
class Chain(Model):
    """The model that `chain` makes."""

    links: list[_Link] = field(default_factory=list)
    rename: dict[str, str] = field(default_factory=dict)

    def missing(self, given: Collection[str]) -> list[str]:
        known = set(given)
        missing: list[str] = []
        for link in self.links:
            qualified = {name.removeprefix(f"{link.model.name}.") for name in given}
            missing += link.model.missing(known | qualified)
            if not link.model.outputs:  # an undeclared model may yet supply what later ones need
                break
            known.update(map(self._renamed, link.model.outputs))
        return list(dict.fromkeys(missing))

    def __call__(self, /, **given: Any) -> Outputs:
        given = self.completed(given)
        self.check_names(given)
        results: Outputs = {}
        status: Any = OK
        for link in self.links:
            if link.is_idle:
                continue
            outputs = self._run(link, given, results)
            if "status" in outputs:
                status = worse(status, outputs.pop("status"))
            for name, value in outputs.items():
                name = self._renamed(name)
                _check_new(name, link.model, given, results)
                results[name] = value
        for old, new in self.rename.items():
            if new not in results:
                raise ContractError(f'rename: no model gives "{old}". {hint(old, results)}')
        if np.any(status):
            results["status"] = status
        return results

    def sketches(self, observed: Any = None, /, **given: Any) -> list[Sketch]:
        sketching = [link for link in self.links if link.model.sketch]
        drawn: list[Sketch] = []
        for model, arguments in self._arguments_of(sketching, given):
            drawn += model.sketches(observed, **arguments)
        return drawn

    def reviews(self, observed: Any = None, /, **given: Any) -> list[Review]:
        reviewing = [link for link in self.links if link.model.review]
        found: list[Review] = []
        for model, arguments in self._arguments_of(reviewing, given):
            found += model.reviews(observed, **arguments)
        return found

    def _arguments_of(self, wanted: list[_Link], given: Outputs) -> Iterator[tuple[Model, Outputs]]:
        """Each wanted link with its arguments. Only the links before the last of them are run."""
        if not wanted:
            return
        results: Outputs = {}
        for link in self.links:
            if link in wanted:
                yield link.model, self._arguments(link, given, results)
            if link is wanted[-1]:
                return
            outputs = self._run(link, given, results)
            outputs.pop("status", None)
            results |= {self._renamed(name): value for name, value in outputs.items()}

    def _renamed(self, output: str) -> str:
        return self.rename.get(output, output)

    def _arguments(self, link: _Link, given: Outputs, results: Outputs) -> Outputs:
        """What the link takes. An input qualified by the link's name goes before a plain one."""
        model = link.model
        available = given | results
        sources = {name: name for name in available if "." not in name and model.takes(name)}
        prefix = f"{model.name}."
        for name in given:
            if name.startswith(prefix):
                sources[name.removeprefix(prefix)] = name

        values = {}
        for name, source in sources.items():
            wanted = model.argument(name).quantity
            values[name] = _adapted(available[source], self.quantity(source), wanted, link.repeats)
        if missing := model.missing(values):
            raise ContractError(f"{model.name} needs a value for {', '.join(missing)}.")
        return values | _stretched(model, values)

    def _run(self, link: _Link, given: Outputs, results: Outputs) -> Outputs:
        values = self._arguments(link, given, results)
        try:
            return link.model(**values)
        except ImpossibleValue as error:
            # The link took the axes that it is repeated over for samples.
            error.mask = any_along_last(error.mask, len(link.repeats))
            raise


def links(model: Model) -> list[Model]:
    """The models in a chain, or the one model."""
    if isinstance(model, Chain):
        return [link.model for link in model.links]
    return [model]


def for_outputs(model: Model, wanted: Collection[str] | None) -> Model:
    """The model, in which a built-in link is idle if it leads to none of the `wanted` outputs.

    A user's link always runs, since its status may be meant as a check on the others. So does the
    last link, which leaves every run some outputs.
    """
    if type(model) is not Chain or model.rename:
        return model
    marked: list[_Link] = []
    for link in reversed(model.links):
        later = [one.model for one in marked if not one.is_idle]
        is_idle = wanted is not None and bool(later) and _is_needless(link.model, wanted, later)
        marked.insert(0, replace(link, is_idle=is_idle))
    if marked == model.links:
        return model
    pruned = replace(model, links=marked)
    pruned.function = pruned
    return pruned


def _is_needless(model: Model, wanted: Collection[str], later: list[Model]) -> bool:
    # An analysis checks the shortcuts of a model that prepares any, and needs its outputs for that.
    if not model.is_built_in or model.prepare:
        return False
    is_used = (name in wanted or any(one.takes(name) for one in later) for name in model.outputs)
    return not any(is_used)


def chain(*models: Function, rename: Mapping[str, str] | None = None) -> Model:
    """A model that runs `models` in turn and returns all of their outputs.

    An output feeds each later argument of the same name, matched by its declared axes and unit. An
    input goes to every link that takes it, or to one link if it is qualified by that link's name,
    as in "slug.response.top".

    Parameters
    ----------
    *models : callable
        The links, in order.
    rename : dict, optional
        `{"output": "argument"}` for those whose names differ.

    Returns
    -------
    Model
    """
    if not models:
        raise InputError("A chain needs at least one model.")
    parts = [as_model(function) for function in models]
    renamed = dict(rename or {})
    arguments: dict[str, Argument] = {}
    outputs: dict[str, Quantity] = {}
    linked = []
    for part in parts:
        link = _Link(part, _repeats(part, outputs))
        linked.append(link)
        for name, argument in part.arguments.items():
            if name not in outputs:
                arguments[name] = _shared(arguments.get(name, argument), argument)
                arguments[f"{part.name}.{name}"] = argument
        for name, quantity in part.outputs.items():
            name = renamed.get(name, name)
            if name in outputs:
                raise InputError(f'Two models of the chain give "{name}". Rename one of them.')
            outputs[name] = replace(quantity, axis=link.repeats + quantity.axes)
    joined = Chain(
        function=dict,  # replaced below, since a chain is its own function
        arguments=arguments,
        outputs=outputs,
        links=linked,
        rename=renamed,
        **_joint_declarations(parts, renamed),
    )
    joined.function = joined
    return joined


def _joint_declarations(parts: list[Model], renamed: dict[str, str]) -> dict[str, Any]:
    causes = [part.extrapolated for part in parts if part.extrapolated]
    if len(causes) > 1:
        causes.insert(0, "The cause is one of these.")
    approximation = {}
    for part in parts:
        for name, error in part.approximation.items():
            approximation[renamed.get(name, name)] = error
    sources = dict.fromkeys(part.source for part in parts if part.source)
    records = dict.fromkeys(kind for part in parts for kind in part.records)
    return {
        "name": " > ".join(part.name for part in parts),
        "description": "\n\n".join(part.description for part in parts if part.description),
        "source": "; ".join(sources),
        "vectorized": all(part.vectorized for part in parts),
        "block_size": min((part.block_size for part in parts if part.block_size), default=None),
        "takes_anything": any(part.takes_anything for part in parts),
        "extrapolated": " ".join(causes),
        "failed": "; or ".join(part.failed for part in parts if part.failed),
        "records": tuple(records),
        "approximation": approximation,
        "doubts": tuple(doubt for part in parts for doubt in part.doubts),
    }


def _check_new(output: str, model: Model, given: Outputs, results: Outputs) -> None:
    if output in given or output in results:
        other = "an input" if output in given else "an earlier output"
        raise ContractError(
            f'The output "{output}" of {model.name} is named like {other}. Rename one.'
        )


def _adapted(value: Any, have: Quantity, want: Quantity | None, repeats: Axes) -> Any:
    """`value` in the unit of the argument that it feeds, with length 1 on each axis it lacks."""
    if value is None or isinstance(value, str | Mapping) or has_field(value):
        return value
    if want is None and not have.axes and isinstance(value, list):
        return value  # not numbers, but a description such as layers
    if want and have.unit and want.unit:
        value = convert(np.asarray(value, dtype=float), have.unit, want.unit)

    if want:
        axes = repeats + want.axes
    elif set(have.axes) <= set(repeats):
        axes = repeats
    else:
        axes = repeats + have.axes
    stays_scalar = np.ndim(value) == 0 and not (want and want.axes)
    if axes == have.axes or stays_scalar:
        return value
    index = (slice(None) if axis in have.axes else np.newaxis for axis in axes)
    return np.asarray(value)[(..., *index)]


def _stretched(model: Model, values: Outputs) -> Outputs:
    """Single values stretched along their declared axis: one friction angle fills every layer."""
    last_axes = {}
    lengths: dict[str, int] = {}
    for name, value in values.items():
        axes = model.argument(name).axes
        if axes and not has_field(value) and np.ndim(value):
            axis = last_axes[name] = axes[-1]
            lengths[axis] = max(lengths.get(axis, 0), np.shape(value)[-1])
    stretched = {}
    for name, axis in last_axes.items():
        *leading, length = np.shape(values[name])
        if length == 1:
            stretched[name] = np.broadcast_to(values[name], (*leading, lengths[axis]))
    return stretched


def _repeats(link: Model, earlier: Mapping[str, Quantity]) -> Axes:
    """The axes of `earlier` outputs over which the link must be repeated."""
    own_axes = {axis for argument in link.arguments.values() for axis in argument.axes}
    repeats: list[str] = []
    for name, argument in link.arguments.items():
        have = earlier.get(name)
        want = argument.quantity
        if have is None or want is None:
            continue
        if have.unit and want.unit:
            with located(f"{name} cannot feed {link.name}"):
                convert(1.0, have.unit, want.unit)
        extra = [axis for axis in have.axes if axis not in want.axes]
        can_repeat = link.vectorized and not want.axes and own_axes.isdisjoint(extra)
        if extra and not can_repeat:
            takes = f"it along {', '.join(want.axes)}" if want.axes else "one value of it"
            lies = ", ".join(have.axes)
            raise InputError(f"{name} lies along {lies}, but {link.name} takes {takes}.")
        repeats += extra
    return tuple(dict.fromkeys(repeats))


def _shared(first: Argument, second: Argument) -> Argument:
    """An input that two links take. It is a list only if both take it along the same axis."""
    if first.quantity and second.quantity and first.axes != second.axes:
        return replace(first, quantity=replace(first.quantity, axis=()))
    if second.quantity and not first.quantity:
        return second
    return first
