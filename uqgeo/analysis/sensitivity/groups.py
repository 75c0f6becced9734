"""The parameters of a sensitivity analysis: each is an uncertain input, or a group of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from uqgeo.analysis import sampling
from uqgeo.analysis.columns import Names, listed
from uqgeo.core.errors import InputError, hint
from uqgeo.core.inputs import Inputs
from uqgeo.core.quantity import Array

Grouping = Mapping[str, Names] | Sequence[str] | None

_MOST_INPUTS = 10_000  # Sobol sequences have 21,201 dimensions, and each input takes two
_MOST_PARAMETERS = 500


@dataclass(frozen=True)
class Groups:
    members: dict[str, list[str]]  # the labels in each parameter
    masks: Array  # (parameter, input)

    def __len__(self) -> int:
        return len(self.members)


def grouped(inputs: Inputs, groups: Grouping) -> Groups:
    """`groups` gives each group's members, or names the list inputs that count as one. So does a field."""
    sampling.require_uncertainty(inputs)
    labels, wholes = list(inputs.uncertain), _wholes(inputs)
    if not isinstance(groups, Mapping):
        groups = {name: [name] for name in listed("groups", groups)} if groups else {}
    owners: dict[str, str] = {}
    for group, names in groups.items():
        for name in listed(f"groups: {group}", names):
            found = [label for label in labels if name in (wholes[label], label.partition("[")[0])]
            if not found:
                raise InputError(f'groups: "{name}" is not an uncertain input. {hint(name, inputs.margins())}')
            for label in found:
                if owners.setdefault(label, str(group)) != str(group):
                    raise InputError(f"groups: {label} is in both {owners[label]} and {group}.")
    members: dict[str, list[str]] = {}
    for label in labels:
        if label not in owners and wholes[label] in groups:
            raise InputError(f'groups: "{wholes[label]}" is named like an input that is not in it. Rename the group.')
        members.setdefault(owners.get(label, wholes[label]), []).append(label)
    if len(labels) > _MOST_INPUTS or len(members) > _MOST_PARAMETERS:
        raise InputError(
            f"There are {len(labels):,} uncertain inputs in {len(members):,} parameters, and the limits are "
            f"{_MOST_INPUTS:,} and {_MOST_PARAMETERS}. Use groups, or fix some inputs."
        )
    masks = np.array([np.isin(labels, own) for own in members.values()])
    return Groups({name: list(dict.fromkeys(map(wholes.__getitem__, own))) for name, own in members.items()}, masks)


def _wholes(inputs: Inputs) -> dict[str, str]:
    """Each label's own name, or that of the random field of which it is a point."""
    points = {point: name for name, (field, _) in inputs.fields.items() for point in field.labels(name)}
    return {label: points.get(label, label) for label in inputs.uncertain}


def require_independence(inputs: Inputs, groups: Groups | None, method: str) -> None:
    """Refuse inputs that depend on each other, unless they are in one of these groups."""
    if groups is None:
        inputs.refuse_fields(method.replace("A ", "a "), 'Use uq.sobol with method="sampling", or uq.shapley.')
    pairs = [(a, b, "are correlated") for a, b in inputs.correlation]
    if inputs.posterior:
        first, *others = inputs.posterior.labels
        pairs += [(first, other, "come from one posterior, and so are correlated") for other in others]
    for a, b, how in pairs:
        if not (groups and any(a in own and b in own for own in groups.members.values())):
            together = ", or put them in one group" if groups else ""
            raise InputError(f"{method} needs independent inputs, but {a} and {b} {how}. Use uq.shapley{together}.")
