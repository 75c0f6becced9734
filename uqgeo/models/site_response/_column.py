"""The equivalent-linear iteration: properties that fit the strain that they give rise to.

Each pass solves the linear column, and reads every layer's modulus and damping off its curves at a
fixed share of its peak strain (Schnabel, Lysmer and Seed 1972). Passes that converge steadily are
extrapolated by the mixing of Anderson (1965), on the logarithm of the strain.

Most passes use a draft of the record, which is shorter and lacks its highest frequencies. Near the
end, a pass with the whole record measures what the draft gets wrong in each layer, and later ones
add that, which is a defect correction. Only a pass with the whole record can end the
iteration, so the draft decides how soon that is, and not how accurate.
"""

import math
from typing import NamedTuple

import numpy as np

from uqgeo.core.quantity import Array
from uqgeo.models._kernels import compiled
from uqgeo.models.site_response._curves import StrainCurves
from uqgeo.models.site_response._lanes import inner_kernel
from uqgeo.models.site_response._layers import POINT
from uqgeo.models.site_response._peak import Twiddles, twiddles
from uqgeo.models.site_response._record import InputMotion, InputSpectrum
from uqgeo.models.site_response._waves import (
    Shaken,
    peak_at_surface,
    peaks_at,
    peaks_in_middles,
    shaken,
    slowness_of,
)

_MOST_PASSES = 600
_UNDAMPED_PASSES = 60  # later ones go half way, which ends a swing between two states

# A column can have several steady states. These limits on extrapolation keep to the one that plain
# passes are heading for.
_MIXED_PASSES = 3  # the properties must have changed ever less in so many
_NEAR = 0.2  # and at last by under this share
_MAX_JUMP = 10  # plain steps
_MAX_JUMPING_PASSES = 30

# When a pass takes the whole record.
_FIRST_CHECK = 0.01  # once the properties change by less
_NEXT_CHECK = 0.05  # then once they change by under this share of what the last check found
_MAX_CORRECTIONS = 3  # and always if the draft needs more, or no passes are extrapolated any more
# A column that is not near its end after so many may be wavering between steady states, where the
# draft could tip it. It starts again without.
_MAX_UNCHECKED_PASSES = 10

# Anderson's two differences may be parallel, or nothing.
_RELATIVE_RIDGE = 1e-9
_ABSOLUTE_RIDGE = 1e-30
_MIN_PROPERTY = 1e-12  # a damping may be 0
_MIN_STRAIN = 1e-25  # a strain may be 0, and its logarithm is needed
_PA_PER_KPA = 1000

# What the iteration knows of a layer. Strains are logarithms, and the latest pass comes last.
_STATE = np.dtype(
    [
        ("modulus_ratio", "f8"),
        ("damping", "f8"),
        ("assumed", "f8"),  # the strain at which those were read
        ("correction", "f8"),  # of the strain that the draft gives
        ("found", "f8", _MIXED_PASSES),
        ("step", "f8", _MIXED_PASSES),  # from the strain assumed to that found
    ]
)


class ColumnResponse(NamedTuple):
    passes: int  # 0 if the properties did not settle
    largest_strain: float  # in the middle of a layer
    surface_pga: float  # g
    peak_strain: Array
    peak_stress: Array  # kPa
    surface_spectrum: Array  # lanes, for a record with a peak of 1


class _Rules(NamedTuple):
    strain_scale: float  # the effective strain over the peak that a record with a peak of 1 gives
    tolerance: float
    most_passes: int
    near: float


def respond(
    layers: Array,
    curves: StrainCurves,
    motion: InputMotion,
    depths: Array,
    *,
    input_pga: float,
    strain_ratio: float,
    tolerance: float,
) -> ColumnResponse:
    """Make the properties fit the strain, and find the peaks.

    Parameters
    ----------
    layers : array of `_layers.LAYER`
        From the surface down, and last the half-space.
    curves : StrainCurves
    motion : InputMotion
        Of a record with a peak of 1.
    depths : array
        Where to find the strain and the stress. One on a boundary belongs to the layer below.
    input_pga : float
        The peak to which the record is scaled.
    strain_ratio : float
        The effective strain over the peak.
    tolerance : float
        The relative change of the properties at which to stop.

    Returns
    -------
    ColumnResponse
    """
    strain = np.empty(len(depths))
    stress = np.empty(len(depths))
    surface = np.empty_like(motion.whole.values)
    for draft in (motion.draft, motion.whole):
        # numba takes plain tuples much sooner than named ones.
        passes, largest_strain, surface_pga = _respond(
            layers,
            tuple(curves),
            _plain(motion.whole),
            _plain(draft),
            motion.within,
            (strain_ratio * input_pga, tolerance, _MOST_PASSES, float(_NEAR)),
            input_pga,
            depths,
            (strain, stress, surface),
        )
        if passes or draft is motion.whole:
            break
    return ColumnResponse(passes, largest_strain, surface_pga, strain, stress, surface)


def _plain(spectrum: InputSpectrum) -> tuple:
    return (spectrum.values, spectrum.step, *twiddles(spectrum.length))


@inner_kernel
def _shaken(plain: tuple, within: bool, points: int) -> Shaken:
    values, step, folding, roots, across = plain
    return shaken(values, step, within, Twiddles(folding, roots, across), points)


@compiled(error_model="numpy")
def _respond(
    layers: Array,
    curves: tuple,
    whole_spectrum: tuple,
    draft_spectrum: tuple,
    within: bool,
    rules: tuple,
    input_pga: float,
    depths: Array,
    results: tuple,
) -> tuple[int, float, float]:
    strain, stress, surface = results
    soils = len(layers) - 1
    waves = _shaken(whole_spectrum, within, max(soils, len(depths)))
    draft = _shaken(draft_spectrum, within, soils)
    states = np.zeros(soils, _STATE)
    slowness = np.empty(len(layers), np.complex128)
    passes, largest = _settle(
        layers, StrainCurves(*curves), waves, draft, _Rules(*rules), states, slowness
    )

    points, places = _points_at(layers, depths)
    peaks = np.empty(len(points))
    travel_time = peaks_at(points, layers, slowness, waves, peaks)
    for point in range(len(points)):
        m = points[point].layer
        modulus = layers[m].modulus * states[m].modulus_ratio
        strain[places[point]] = input_pga * peaks[point]
        stress[places[point]] = input_pga * peaks[point] * modulus / _PA_PER_KPA
    surface_pga = input_pga * peak_at_surface(waves, travel_time, surface)
    return passes, input_pga * largest, surface_pga


@inner_kernel
def _settle(
    layers: Array,
    curves: StrainCurves,
    whole: Shaken,
    draft: Shaken,
    rules: _Rules,
    states: Array,
    slowness: Array,
) -> tuple[int, float]:
    """Fill in `states` and `slowness`. Returns the passes, or 0, and the largest peak."""
    log_strains = np.empty(len(states))
    drafted = np.empty(len(states))
    for state in states:
        state.assumed = math.log(_MIN_STRAIN)
    _soften(layers, curves, 1.0, states, slowness)

    corrections_left = _MAX_CORRECTIONS if len(draft.spectrum) < len(whole.spectrum) else 0
    check_below = max(_FIRST_CHECK, rules.tolerance)
    change = np.inf
    steady_passes = 0
    for passes in range(1, rules.most_passes):
        may_jump = passes <= _MAX_JUMPING_PASSES
        has_draft = corrections_left > 0 and may_jump
        is_draft = has_draft and change >= check_below
        if is_draft and corrections_left == _MAX_CORRECTIONS and passes > _MAX_UNCHECKED_PASSES:
            break
        largest = _pass(layers, slowness, draft if is_draft else whole, rules, log_strains)
        if not math.isfinite(largest):
            break
        for m, state in enumerate(states):
            _remember(state, log_strains[m] + (state.correction if is_draft else 0.0))
        previous_change = change
        change = _change(layers, curves, states)
        is_settled = change < rules.tolerance and not is_draft

        is_check = has_draft and not is_draft and not is_settled
        if is_check:
            _pass(layers, slowness, draft, rules, drafted)
            for m, state in enumerate(states):
                _correct(state, log_strains[m] - drafted[m])
            corrections_left -= 1
            check_below = max(_NEXT_CHECK * change, rules.tolerance)

        is_steady = may_jump and not is_settled and (change < previous_change or is_check)
        steady_passes = steady_passes + 1 if is_steady else 0
        if steady_passes >= _MIXED_PASSES and change < rules.near:
            _extrapolate(states)
        _soften(layers, curves, 1.0 if passes <= _UNDAMPED_PASSES else 0.5, states, slowness)
        if is_settled:
            return passes, largest
    return 0, np.nan


@inner_kernel
def _pass(
    layers: Array, slowness: Array, waves: Shaken, rules: _Rules, log_strains: Array
) -> float:
    """Fill in the effective `log_strains`. Returns the largest peak, or NaN if any is."""
    peaks = log_strains
    peaks_in_middles(layers, slowness, waves, peaks)
    largest = 0.0
    for m, peak in enumerate(peaks):
        if math.isnan(peak):
            return np.nan
        largest = max(largest, peak)
        log_strains[m] = math.log(max(rules.strain_scale * peak, _MIN_STRAIN))
    return largest


@inner_kernel
def _soften(
    layers: Array, curves: StrainCurves, share: float, states: Array, slowness: Array
) -> None:
    """Move the properties by this `share` of the way to those at the assumed strains."""
    for m, state in enumerate(states):
        layer = layers[m]
        modulus_ratio, damping = _read(curves, layer.curve, state.assumed)
        state.modulus_ratio = (1 - share) * state.modulus_ratio + share * modulus_ratio
        state.damping = (1 - share) * state.damping + share * damping
        slowness[m] = slowness_of(layer.density, layer.modulus * state.modulus_ratio, state.damping)
    rock = layers[-1]
    slowness[-1] = slowness_of(rock.density, rock.modulus, rock.damping)


@inner_kernel
def _change(layers: Array, curves: StrainCurves, states: Array) -> float:
    """The greatest relative change of a property that the assumed strains call for."""
    change = 0.0
    for m, state in enumerate(states):
        modulus_ratio, damping = _read(curves, layers[m].curve, state.assumed)
        change = max(change, _relative_change(state.modulus_ratio, modulus_ratio))
        change = max(change, _relative_change(state.damping, damping))
    return change


@inner_kernel
def _correct(state: np.void, correction: float) -> None:
    """Take a new correction of the draft, as if the passes before the latest had had it too."""
    for age in range(_MIXED_PASSES - 1):
        state["found"][age] += correction - state["correction"]
        state["step"][age] += correction - state["correction"]
    state["correction"] = correction


@inner_kernel
def _remember(state: np.void, log_strain: float) -> None:
    """Add a pass to a layer's history, and assume the strain that it found."""
    for age in range(_MIXED_PASSES - 1):
        state["found"][age] = state["found"][age + 1]
        state["step"][age] = state["step"][age + 1]
    state["found"][-1] = log_strain
    state["step"][-1] = log_strain - state["assumed"]
    state["assumed"] = log_strain


@inner_kernel
def _relative_change(before: float, after: float) -> float:
    return abs(after - before) / max(min(before, after), _MIN_PROPERTY)


@inner_kernel
def _read(curves: StrainCurves, curve: int, log_strain: float) -> tuple[float, float]:
    """The modulus ratio and the damping: linear in log strain, and level beyond the table."""
    table = curves.log_strain
    points = table.shape[1]
    passed = 0
    while passed < points and table[curve, passed] < log_strain:
        passed += 1
    low = max(passed - 1, 0)
    high = min(passed, points - 1)
    share = 0.0
    if high > low:
        share = (log_strain - table[curve, low]) / (table[curve, high] - table[curve, low])
    ratio = curves.modulus_ratio
    damping = curves.damping
    return (
        ratio[curve, low] + share * (ratio[curve, high] - ratio[curve, low]),
        damping[curve, low] + share * (damping[curve, high] - damping[curve, low]),
    )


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


@inner_kernel
def _points_at(layers: Array, depths: Array) -> tuple[Array, Array]:
    """Points in the order of their layers, and the place of each among the `depths`."""
    points = np.empty(len(depths), POINT)
    places = np.empty(len(depths), np.int64)
    count = 0
    last = len(layers) - 2
    top = 0.0
    for m in range(last + 1):
        bottom = top + layers[m].thickness
        for place, depth in enumerate(depths):
            if top <= depth and (depth < bottom or m == last):
                points[count].layer = m
                points[count].below_top = depth - top
                places[count] = place
                count += 1
        top = bottom
    return points[:count], places
