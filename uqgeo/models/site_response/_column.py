"""The equivalent-linear iteration: properties that fit the strain that they give rise to.

Each pass solves the linear column, and sets the properties of the next. Most passes use a draft of
the record, which is shorter and lacks its highest frequencies, and the first few a rougher one.
Near the end, a pass with the whole record measures what the draft gets wrong in each layer, and
later ones add that, which is a defect correction. Only a pass with the whole record can end the
iteration, so the drafts decide how soon that is, and not how accurate.
"""

from typing import NamedTuple

import numpy as np

from uqgeo.core.quantity import Array
from uqgeo.models._kernels import compiled
from uqgeo.models.site_response._curves import StrainCurves
from uqgeo.models.site_response._lanes import inner_kernel
from uqgeo.models.site_response._layers import POINT
from uqgeo.models.site_response._passes import (
    MAX_JUMPING_PASSES,
    Iteration,
    Progress,
    Rules,
    advance,
    at_small_strain,
    correct_draft,
    take_strains,
)
from uqgeo.models.site_response._peak import Twiddles, twiddles
from uqgeo.models.site_response._record import InputMotion, InputSpectrum
from uqgeo.models.site_response._waves import (
    Shaken,
    peak_at_surface,
    peaks_at,
    peaks_in_middles,
    shaken,
)

_MOST_PASSES = 600
_NEAR = 0.2  # passes are extrapolated only if the properties change by less

# Changes of the properties, at which the passes take a better record.
_ROUGHLY_SETTLED = 0.3
_FIRST_CHECK = 0.01
_NEXT_CHECK = 0.05  # of the change that the last check found
_MAX_CHECKS = 3  # a draft that needs more is of no use
# A column that is not near its end after so many may be wavering between steady states, where a
# draft could tip it. It starts again without.
_MAX_UNCHECKED_PASSES = 10

_PA_PER_KPA = 1000
_START = Progress(passes=0, change=np.inf, steady_passes=0)

# Each level of calls optimises all below it again, so fewer levels compile sooner.
_inlined = compiled(error_model="numpy", inline="always")


class ColumnResponse(NamedTuple):
    passes: int  # 0 if the properties did not settle
    largest_strain: float  # in the middle of a layer
    surface_pga: float  # g
    peak_strain: Array
    peak_stress: Array  # kPa
    surface_spectrum: Array  # lanes, for a record with a peak of 1


class _Goal(NamedTuple):
    change: float
    most_passes: int  # in all
    is_draft: bool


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
    # numba takes plain tuples much sooner than named ones.
    passes, largest_strain, surface_pga = _respond(
        layers,
        tuple(curves),
        (_plain(motion.whole), _plain(motion.draft), _plain(motion.rough)),
        motion.within,
        (strain_ratio * input_pga, tolerance, float(_NEAR)),
        _MOST_PASSES,
        input_pga,
        depths,
        (strain, stress, surface),
    )
    return ColumnResponse(passes, largest_strain, surface_pga, strain, stress, surface)


def _plain(spectrum: InputSpectrum) -> tuple:
    return (spectrum.values, spectrum.step, *twiddles(spectrum.length))


@compiled(error_model="numpy", no_cfunc_wrapper=True)
def _respond(
    layers: Array,
    curves: tuple,
    spectra: tuple,
    within: bool,
    rules: tuple,
    most_passes: int,
    input_pga: float,
    depths: Array,
    results: tuple,
) -> tuple[int, float, float]:
    soils = len(layers) - 1
    whole_spectrum, draft_spectrum, rough_spectrum = spectra
    whole = _shaken(whole_spectrum, within, max(soils, len(depths)))
    draft = _shaken(draft_spectrum, within, soils)
    rough = _shaken(rough_spectrum, within, soils)
    peaks = np.empty(soils)

    iteration = at_small_strain(layers, StrainCurves(*curves), Rules(*rules))
    progress = _START
    if len(draft.spectrum) < len(whole.spectrum):
        progress = _with_drafts(iteration, whole, draft, rough, peaks)
        if not progress.passes:
            iteration = at_small_strain(layers, iteration.curves, iteration.rules)
    tolerance = iteration.rules.tolerance
    progress = _repeat(iteration, whole, progress, _Goal(tolerance, most_passes, False), peaks)
    is_settled = progress.change < tolerance and progress.passes < most_passes
    passes = progress.passes if is_settled else 0
    largest = 0.0
    for peak in peaks:
        largest = max(largest, peak)

    strain, stress, surface = results
    points, places = _points_at(layers, depths)
    peaks = np.empty(len(points))
    travel_time = peaks_at(points, layers, iteration.slowness, whole, peaks)
    for point in range(len(points)):
        m = points[point].layer
        modulus = layers[m].modulus * iteration.states[m].modulus_ratio
        strain[places[point]] = input_pga * peaks[point]
        stress[places[point]] = input_pga * peaks[point] * modulus / _PA_PER_KPA
    surface_pga = input_pga * peak_at_surface(whole, travel_time, surface)
    return passes, input_pga * largest, surface_pga


@_inlined
def _shaken(plain: tuple, within: bool, points: int) -> Shaken:
    values, step, folding, roots, across = plain
    return shaken(values, step, within, Twiddles(folding, roots, across), points)


@_inlined
def _with_drafts(
    iteration: Iteration, whole: Shaken, draft: Shaken, rough: Shaken, peaks: Array
) -> Progress:
    """The last pass is one with the whole record. If they were of no use, there are none."""
    tolerance = iteration.rules.tolerance
    check_below = max(_FIRST_CHECK, tolerance)
    limit = _MAX_UNCHECKED_PASSES
    progress = _repeat(iteration, rough, _START, _Goal(_ROUGHLY_SETTLED, limit, True), peaks)
    progress = _repeat(iteration, draft, progress, _Goal(check_below, limit, True), peaks)
    if not progress.change < check_below:
        return _START

    drafted = np.empty(len(peaks))
    for checks in range(1, _MAX_CHECKS + 1):
        if not peaks_in_middles(iteration.layers, iteration.slowness, whole, peaks):
            return _START
        change = take_strains(iteration, peaks, False)
        if change < tolerance or checks == _MAX_CHECKS:
            return advance(iteration, progress, change, tolerance <= change < progress.change)
        if not peaks_in_middles(iteration.layers, iteration.slowness, draft, drafted):
            return _START
        correct_draft(iteration, drafted)
        progress = advance(iteration, progress, change, True)
        goal = _Goal(max(_NEXT_CHECK * change, tolerance), MAX_JUMPING_PASSES, True)
        progress = _repeat(iteration, draft, progress, goal, peaks)
    return progress


@inner_kernel
def _repeat(
    iteration: Iteration,
    waves: Shaken,
    progress: Progress,
    goal: _Goal,
    peaks: Array,
) -> Progress:
    """Pass until the goal is reached. The change is NaN if the waves overflow."""
    tolerance, most_passes, is_draft = goal
    while progress.change >= tolerance and progress.passes < most_passes:
        if not peaks_in_middles(iteration.layers, iteration.slowness, waves, peaks):
            return Progress(progress.passes, np.nan, 0)
        change = take_strains(iteration, peaks, is_draft)
        is_last = change < tolerance and not is_draft
        progress = advance(iteration, progress, change, change < progress.change and not is_last)
    return progress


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
