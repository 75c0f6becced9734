"""From the strains that a pass finds to the properties of the next.

Every layer's modulus and damping are read off its curves at a fixed share of its peak strain
(Schnabel, Lysmer and Seed 1972). Passes that converge steadily are extrapolated by the mixing of
Anderson (1965), on the logarithm of the strain.
"""

import math
from typing import NamedTuple

import numpy as np

from uqgeo.core.quantity import Array
from uqgeo.models.site_response._curves import StrainCurves
from uqgeo.models.site_response._lanes import inner_kernel
from uqgeo.models.site_response._waves import slowness_of

_UNDAMPED_PASSES = 60  # later ones go half way, which ends a swing between two states

# A column can have several steady states. These limits on extrapolation keep to the one that plain
# passes are heading for.
_MIXED_PASSES = 3  # the properties must have changed ever less in so many
_MAX_JUMP = 10  # plain steps
MAX_JUMPING_PASSES = 30

# Anderson's two differences may be parallel, or nothing.
_RELATIVE_RIDGE = 1e-9
_ABSOLUTE_RIDGE = 1e-30
_MIN_PROPERTY = 1e-12  # a damping may be 0
_MIN_STRAIN = 1e-25  # a strain may be 0, and its logarithm is needed

# What the iteration knows of a layer. Strains are logarithms, and the latest pass comes last.
_STATE = np.dtype(
    [
        ("modulus_ratio", "f8"),
        ("damping", "f8"),
        ("assumed", "f8"),  # the strain at which those were read
        ("next_modulus_ratio", "f8"),
        ("next_damping", "f8"),
        ("correction", "f8"),  # of the strain that a draft gives
        ("found", "f8", _MIXED_PASSES),
        ("step", "f8", _MIXED_PASSES),  # from the strain assumed to that found
    ]
)


class Rules(NamedTuple):
    strain_scale: float  # the effective strain over the peak that a record with a peak of 1 gives
    tolerance: float
    near: float  # the change under which passes may be extrapolated


class Iteration(NamedTuple):
    """A column on its way. `states` and `slowness` change with each pass."""

    layers: Array
    curves: StrainCurves
    rules: Rules
    states: Array
    slowness: Array


class Progress(NamedTuple):
    passes: int
    change: float  # the greatest relative change of a property in the last of them
    steady_passes: int  # in a row, in which that has fallen


@inner_kernel
def at_small_strain(layers: Array, curves: StrainCurves, rules: Rules) -> Iteration:
    states = np.zeros(len(layers) - 1, _STATE)
    slowness = np.empty(len(layers), np.complex128)
    rock = layers[-1]
    slowness[-1] = slowness_of(rock.density, rock.modulus, rock.damping)
    for m in range(len(states)):
        states[m].assumed = math.log(_MIN_STRAIN)
    _read_curves(layers, curves, states)
    _soften(layers, states, 1.0, slowness)
    return Iteration(layers, curves, rules, states, slowness)


@inner_kernel
def take_strains(iteration: Iteration, peaks: Array, is_draft: bool) -> float:
    """Add a pass to the history. Returns the change of the properties that its strains call for."""
    states = iteration.states
    for m in range(len(states)):
        state = states[m]
        found = _log_strain(iteration.rules, peaks[m])
        if is_draft:
            found += state.correction
        for age in range(_MIXED_PASSES - 1):
            state.found[age] = state.found[age + 1]
            state.step[age] = state.step[age + 1]
        state.found[-1] = found
        state.step[-1] = found - state.assumed
        state.assumed = found

    _read_curves(iteration.layers, iteration.curves, states)
    change = 0.0
    for m in range(len(states)):
        state = states[m]
        change = max(change, _relative_change(state.modulus_ratio, state.next_modulus_ratio))
        change = max(change, _relative_change(state.damping, state.next_damping))
    return change


@inner_kernel
def correct_draft(iteration: Iteration, drafted_peaks: Array) -> None:
    """Make the draft agree with the latest pass, as if it had done so in those before too."""
    states = iteration.states
    for m in range(len(states)):
        state = states[m]
        correction = state.found[-1] - _log_strain(iteration.rules, drafted_peaks[m])
        for age in range(_MIXED_PASSES - 1):
            state.found[age] += correction - state.correction
            state.step[age] += correction - state.correction
        state.correction = correction


@inner_kernel
def advance(iteration: Iteration, before: Progress, change: float, is_steady: bool) -> Progress:
    """Set the properties of the next pass, after `take_strains`."""
    passes = before.passes + 1
    steady_passes = before.steady_passes + 1 if is_steady and passes <= MAX_JUMPING_PASSES else 0
    if steady_passes >= _MIXED_PASSES and change < iteration.rules.near:
        _extrapolate(iteration.states)
        _read_curves(iteration.layers, iteration.curves, iteration.states)
    share = 1.0 if passes <= _UNDAMPED_PASSES else 0.5
    _soften(iteration.layers, iteration.states, share, iteration.slowness)
    return Progress(passes, change, steady_passes)


@inner_kernel
def _log_strain(rules: Rules, peak: float) -> float:
    return math.log(max(rules.strain_scale * peak, _MIN_STRAIN))


@inner_kernel
def _relative_change(before: float, after: float) -> float:
    return abs(after - before) / max(min(before, after), _MIN_PROPERTY)


@inner_kernel
def _soften(layers: Array, states: Array, share: float, slowness: Array) -> None:
    """Move the properties by this `share` of the way to the next ones."""
    for m in range(len(states)):
        layer = layers[m]
        state = states[m]
        state.modulus_ratio = (1 - share) * state.modulus_ratio + share * state.next_modulus_ratio
        state.damping = (1 - share) * state.damping + share * state.next_damping
        slowness[m] = slowness_of(layer.density, layer.modulus * state.modulus_ratio, state.damping)


@inner_kernel
def _read_curves(layers: Array, curves: StrainCurves, states: Array) -> None:
    """The next properties, at the assumed strains: linear in log strain, and level beyond."""
    table, ratio, damping = curves
    points = table.shape[1]
    for m in range(len(states)):
        state = states[m]
        curve = layers[m].curve
        passed = 0
        while passed < points and table[curve, passed] < state.assumed:
            passed += 1
        low = max(passed - 1, 0)
        high = min(passed, points - 1)
        share = 0.0
        if high > low:
            share = (state.assumed - table[curve, low]) / (table[curve, high] - table[curve, low])
        state.next_modulus_ratio = _between(ratio[curve, low], ratio[curve, high], share)
        state.next_damping = _between(damping[curve, low], damping[curve, high], share)


@inner_kernel
def _between(low: float, high: float, share: float) -> float:
    return low + share * (high - low)


@inner_kernel
def _extrapolate(states: Array) -> None:
    """Assume the strain for which three passes are heading: the mix of them with the least step."""
    # The normal equations for last step = older_weight older + newer_weight newer.
    older_square = newer_square = cross = along_older = along_newer = longest_step = 0.0
    for state in states:
        last_step = state.step[2]
        older = state.step[1] - state.step[0]
        newer = last_step - state.step[1]
        older_square += older * older
        newer_square += newer * newer
        cross += older * newer
        along_older += older * last_step
        along_newer += newer * last_step
        longest_step = max(longest_step, abs(last_step))
    older_square = older_square * (1 + _RELATIVE_RIDGE) + _ABSOLUTE_RIDGE
    newer_square = newer_square * (1 + _RELATIVE_RIDGE) + _ABSOLUTE_RIDGE
    determinant = older_square * newer_square - cross * cross
    older_weight = (newer_square * along_older - cross * along_newer) / determinant
    newer_weight = (older_square * along_newer - cross * along_older) / determinant

    is_short = True
    for state in states:
        found = state.found
        jump = older_weight * (found[1] - found[0]) + newer_weight * (found[2] - found[1])
        is_short &= abs(jump) <= _MAX_JUMP * longest_step
        state.assumed = found[2] - jump
    if not is_short:
        for state in states:
            state.assumed = state.found[2]
