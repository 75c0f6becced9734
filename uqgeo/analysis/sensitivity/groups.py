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
    """`groups` gives each group's members, or names the list inputs that count as one. Other inputs stand alone."""
    sampling.require_uncertainty(inputs)
    labels = list(inputs.uncertain)
    if not isinstance(groups, Mapping):
        groups = {name: [name] for name in listed("groups", groups)} if groups else {}
    owners: dict[str, str] = {}
    for group, names in groups.items():
        for name in listed(f"groups: {group}", names):
            found = [label for label in labels if name in (label, label.partition("[")[0])]
            if not found:
                raise InputError(f'groups: "{name}" is not an uncertain input. {hint(name, labels)}')
            for label in found:
                if owners.setdefault(label, str(group)) != str(group):
                    raise InputError(f"groups: {label} is in both {owners[label]} and {group}.")
    members: dict[str, list[str]] = {}
    for label in labels:
        if label not in owners and label in groups:
            raise InputError(f'groups: "{label}" is named like an input that is not in it. Rename the group.')
        members.setdefault(owners.get(label, label), []).append(label)
    if len(labels) > _MOST_INPUTS or len(members) > _MOST_PARAMETERS:
        raise InputError(
            f"There are {len(labels):,} uncertain inputs in {len(members):,} parameters, and the limits are "
            f"{_MOST_INPUTS:,} and {_MOST_PARAMETERS}. Use groups, or fix some inputs."
        )
    return Groups(members, np.array([np.isin(labels, own) for own in members.values()]))


def require_independence(inputs: Inputs, groups: Groups | None, method: str) -> None:
    """Refuse inputs that depend on each other, unless they are in one of these groups."""
    pairs = [(a, b, "are correlated") for a, b in inputs.correlation]
    if inputs.posterior:
        first, *others = inputs.posterior.labels
        pairs += [(first, other, "come from one posterior, and so are correlated") for other in others]
    for a, b, how in pairs:
        if not (groups and any(a in own and b in own for own in groups.members.values())):
            together = ", or put them in one group" if groups else ""
            raise InputError(f"{method} needs independent inputs, but {a} and {b} {how}. Use uq.shapley{together}.")
