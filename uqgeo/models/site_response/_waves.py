"""Vertical shear waves in linear, damped layers on a half-space (Schnabel, Lysmer and Seed 1972).

The complex modulus is G (sqrt(1 - 4 D^2) + 2 i D). Let u be the sum of the rising and the falling
wave, which is the motion, and d their difference, which gives the strain. With k the wave number
of a layer, they pass down a depth z of it as

    q = (1 - exp(-2 i k z)) / 2        u' = u - q (u - d)        d' = d + q (u - d)

from u = 1 and d = 0 at the surface. At a boundary, d is multiplied by the impedance above over
that below. Nothing cancels in this form, so single precision will do even in a thin layer. It
leaves out the factor exp(i k z), which could overflow. That is restored as the delay of a wave
from the bedrock up to the point.

Spectra are arrays of lanes. Their frequencies are evenly spaced, so each exponential follows from
that of the vector before.
"""

import math
from typing import NamedTuple

import numpy as np

from uqgeo.core.quantity import Array
from uqgeo.models._kernels import product, scaled
from uqgeo.models.site_response._lanes import (
    FLOATS,
    LANES,
    Lanes,
    inner_kernel,
    inverse,
    load,
    plus_product,
    shuffle,
    spread,
    store,
)
from uqgeo.models.site_response._peak import (
    PeakTransform,
    Twiddles,
    find_peaks,
    take_weights,
    transform_for,
)

_GRAVITY = 9.80665  # m/s2
# After a stretch, an exponential starts afresh from double precision, lest rounding build up.
_STRETCH_DOUBLINGS = 5
_STRETCH = 2**_STRETCH_DOUBLINGS  # vectors
_DIED_OUT = 1e-18  # a weaker wave would end as a subnormal number, and those are slow
# Many layers that are soft and stiff by turns stop some frequencies, whose waves then grow with
# depth until they would overflow.
_LAYERS_UNCHECKED = 16
_LARGE = 1e12

_shifted_in = shuffle(1, 2, 3, 4, 5, 6, 7, 8)


class Shaken(NamedTuple):
    """A record with the arrays that its passes share. All of those are lanes."""

    spectrum: Array  # of an acceleration in g
    step: float  # rad/s between its values
    within: bool  # recorded beneath the soil, and not on outcropping rock
    transform: PeakTransform
    per_frequency: Array  # 1 / k for the kth frequency, and 0 for the first
    motion: Array  # u
    shear: Array  # d
    at_surface: Array  # u there
    strains: Array  # (point, vector, float), before they are weighted


class _Decay(NamedTuple):
    """exp(-i w t) at each frequency w."""

    first: Lanes
    first_loss: Lanes  # (1 - first) / 2
    per_vector: complex
    per_stretch: complex


@inner_kernel
def shaken(spectrum: Array, step: float, within: bool, twiddles: Twiddles, points: int) -> Shaken:
    """With room for the strain at so many `points`."""
    vectors = len(spectrum)
    arrays = np.empty((4 + points, vectors, FLOATS), np.float32)
    per_frequency = arrays[0]
    counts = spread(0)
    for lane in range(LANES):
        counts = _shifted_in(counts, spread(lane))
    for i in range(vectors):
        store(per_frequency, i, inverse(counts + spread(LANES * i)))
    per_frequency[0, 0] = 0
    per_frequency[0, LANES] = 0
    return Shaken(
        spectrum,
        step,
        within,
        transform_for(spectrum, twiddles),
        per_frequency,
        motion=arrays[1],
        shear=arrays[2],
        at_surface=arrays[3],
        strains=arrays[4:],
    )


@inner_kernel
def slowness_of(density: float, modulus: float, damping: float) -> complex:
    """One over the complex velocity. The modulus is turned by the angle whose sine is 2 D."""
    cosine = math.sqrt(1 - 4 * damping * damping)
    half_cosine = math.sqrt((1 + cosine) / 2)
    size = math.sqrt(density / modulus)
    return complex(size * half_cosine, -size * damping / half_cosine)


@inner_kernel
def peaks_in_middles(layers: Array, slowness: Array, waves: Shaken, peaks: Array) -> bool:
    """Put the peak strain in the middle of each layer in `peaks`. False if the waves overflow.

    `layers` are those of `_layers.SiteColumns`, and `slowness` has that of each of them.
    """
    motion = waves.motion
    shear = waves.shear
    strains = waves.strains
    step = waves.step
    time_below = _start(layers, slowness, waves)
    for m in range(len(layers) - 1):
        time_through = scaled(slowness[m], layers[m].thickness)
        descent = _decay(time_through, step)
        delay = _decay(time_below - scaled(time_through, 0.5), step)
        scale = _strain_scale(slowness[m], step)
        contrast = _contrast(layers[m], slowness[m], layers[m + 1], slowness[m + 1])
        _cross(motion, shear, descent, delay, scale, contrast, strains[m])
        time_below -= time_through
        if (m + 1) % _LAYERS_UNCHECKED == 0:
            _keep_in_range(waves, m + 1)
    _weigh_strains(waves)
    find_peaks(strains, waves.transform, peaks)
    total = 0.0
    for m in range(len(peaks)):
        total += peaks[m]
    return math.isfinite(total)


@inner_kernel
def peaks_at(points: Array, layers: Array, slowness: Array, waves: Shaken, peaks: Array) -> complex:
    """The same for `points` in the order of their layers. Returns the soil's travel time."""
    motion = waves.motion
    shear = waves.shear
    step = waves.step
    travel_time = _start(layers, slowness, waves)
    time_below = travel_time
    point = 0
    for m in range(len(layers) - 1):
        while point < len(points) and points[point].layer == m:
            time_in = scaled(slowness[m], points[point].below_top)
            descent = _decay(time_in + time_in, step)
            delay = _decay(time_below - time_in, step)
            scale = _strain_scale(slowness[m], step)
            _strain(motion, shear, descent, delay, scale, waves.strains[point])
            point += 1
        time_through = scaled(slowness[m], layers[m].thickness)
        contrast = _contrast(layers[m], slowness[m], layers[m + 1], slowness[m + 1])
        _descend(motion, shear, _decay(time_through + time_through, step), contrast)
        time_below -= time_through
        if (m + 1) % _LAYERS_UNCHECKED == 0:
            _keep_in_range(waves, point)
    _weigh_strains(waves)
    find_peaks(waves.strains, waves.transform, peaks)
    return travel_time


@inner_kernel
def peak_at_surface(waves: Shaken, travel_time: complex, spectrum: Array) -> float:
    """The peak acceleration, after `peaks_at`. Its spectrum is put in `spectrum`."""
    delay = _decay(travel_time, waves.step)
    delays = waves.strains[0]
    weights = waves.transform.weights
    at_start = 1 + 0j
    for start in range(0, len(spectrum), _STRETCH):
        delayed = spread(at_start) * delay.first
        for i in range(start, min(start + _STRETCH, len(spectrum))):
            store(delays, i, delayed)
            store(weights, i, _over_base(waves, i) * load(waves.at_surface, i))
            store(spectrum, i, delayed * load(weights, i))
            delayed = delayed * spread(delay.per_vector)
        at_start = _after_stretch(at_start, delay)
    take_weights(waves.transform)
    peaks = np.empty(1)
    find_peaks(waves.strains, waves.transform, peaks)
    return peaks[0]


@inner_kernel
def _start(layers: Array, slowness: Array, waves: Shaken) -> complex:
    """Set the waves to those at the surface, and return their travel time through the soil."""
    for i in range(len(waves.motion)):
        store(waves.at_surface, i, spread(1))
        store(waves.motion, i, spread(1))
        store(waves.shear, i, spread(0))
    travel_time = 0j
    for m in range(len(layers) - 1):
        travel_time += scaled(slowness[m], layers[m].thickness)
    return travel_time


@inner_kernel
def _keep_in_range(waves: Shaken, points: int) -> None:
    """Scale large waves down, with all that has followed from them. Only their ratios matter."""
    motion = waves.motion
    size = 0.0
    for i in range(len(motion)):
        for part in range(FLOATS):
            size += abs(motion[i, part])
    if size < _LARGE:
        return
    for i in range(len(motion)):
        factor = inverse(load(motion, i) + load(waves.shear, i))
        store(motion, i, factor * load(motion, i))
        store(waves.shear, i, factor * load(waves.shear, i))
        store(waves.at_surface, i, factor * load(waves.at_surface, i))
        for point in range(points):
            store(waves.strains[point], i, factor * load(waves.strains[point], i))


@inner_kernel
def _strain_scale(slowness: complex, step: float) -> complex:
    return product(complex(0, -_GRAVITY / step), slowness)


@inner_kernel
def _contrast(
    upper: np.void, upper_slowness: complex, lower: np.void, lower_slowness: complex
) -> complex:
    """The impedance of a layer over that of the next."""
    square = upper_slowness.real**2 + upper_slowness.imag**2
    size = upper["density"] / (lower["density"] * square)
    return scaled(product(lower_slowness, upper_slowness.conjugate()), size)


@inner_kernel
def _weigh_strains(waves: Shaken) -> None:
    """Once the waves have reached the bedrock, where the record scales them."""
    weights = waves.transform.weights
    for i in range(len(weights)):
        store(weights, i, _over_base(waves, i) * load(waves.per_frequency, i))
    take_weights(waves.transform)


@inner_kernel
def _over_base(waves: Shaken, i: int) -> Lanes:
    """The record is twice the rising wave on an outcrop, and both waves beneath the soil."""
    base = load(waves.motion, i)
    if not waves.within:
        base = base + load(waves.shear, i)
    return load(waves.spectrum, i) * inverse(base)


@inner_kernel
def _decay(time: complex, step: float) -> _Decay:
    """That of a delay by this complex `time`."""
    angle = step * time.real
    size = math.exp(step * time.imag)
    per_frequency = complex(size * math.cos(angle), -size * math.sin(angle))
    first = spread(0)
    first_loss = spread(0)
    power = 1 + 0j
    for _ in range(LANES):
        first = _shifted_in(first, spread(power))
        first_loss = _shifted_in(first_loss, _loss(power))
        power = product(power, per_frequency)
    per_stretch = power
    for _ in range(_STRETCH_DOUBLINGS):
        per_stretch = product(per_stretch, per_stretch)
    return _Decay(first, first_loss, power, per_stretch)


@inner_kernel
def _loss(decayed: complex) -> Lanes:
    return spread(complex(0.5 - 0.5 * decayed.real, -0.5 * decayed.imag))


@inner_kernel
def _after_stretch(at_start: complex, decay: _Decay) -> complex:
    at_end = product(at_start, decay.per_stretch)
    return at_end if abs(at_end.real) + abs(at_end.imag) > _DIED_OUT else 0j


@inner_kernel
def _descend(motion: Array, shear: Array, descent: _Decay, contrast: complex) -> None:
    """Take the waves from the top of a layer to that of the next."""
    per_vector = spread(descent.per_vector)
    vector_loss = _loss(descent.per_vector)
    across_boundary = spread(contrast)
    at_start = 1 + 0j
    for start in range(0, len(motion), _STRETCH):
        loss = _loss(at_start) + spread(at_start) * descent.first_loss
        for i in range(start, min(start + _STRETCH, len(motion))):
            u = load(motion, i)
            d = load(shear, i)
            change = loss * (u - d)
            store(motion, i, u - change)
            store(shear, i, (d + change) * across_boundary)
            loss = plus_product(vector_loss, per_vector, loss)
        at_start = _after_stretch(at_start, descent)


@inner_kernel
def _strain(
    motion: Array, shear: Array, descent: _Decay, delay: _Decay, scale: complex, strain: Array
) -> None:
    """Fill in the `strain` at a point, from the waves at the top of its layer."""
    per_vector = spread(descent.per_vector)
    vector_loss = _loss(descent.per_vector)
    vector_delay = spread(delay.per_vector)
    at_start = 1 + 0j
    delay_at_start = 1 + 0j
    for start in range(0, len(motion), _STRETCH):
        loss = _loss(at_start) + spread(at_start) * descent.first_loss
        delayed = spread(product(scale, delay_at_start)) * delay.first
        for i in range(start, min(start + _STRETCH, len(motion))):
            d = load(shear, i)
            store(strain, i, delayed * plus_product(d, loss, load(motion, i) - d))
            loss = plus_product(vector_loss, per_vector, loss)
            delayed = delayed * vector_delay
        at_start = _after_stretch(at_start, descent)
        delay_at_start = _after_stretch(delay_at_start, delay)


@inner_kernel
def _cross(
    motion: Array,
    shear: Array,
    descent: _Decay,
    delay: _Decay,
    scale: complex,
    contrast: complex,
    strain: Array,
) -> None:
    """`_strain` in the middle of a layer and `_descend` at once, by two equal `descent`s."""
    per_vector = spread(descent.per_vector)
    vector_loss = _loss(descent.per_vector)
    vector_delay = spread(delay.per_vector)
    across_boundary = spread(contrast)
    at_start = 1 + 0j
    delay_at_start = 1 + 0j
    for start in range(0, len(motion), _STRETCH):
        loss = _loss(at_start) + spread(at_start) * descent.first_loss
        delayed = spread(product(scale, delay_at_start)) * delay.first
        for i in range(start, min(start + _STRETCH, len(motion))):
            u = load(motion, i)
            top = load(shear, i)
            middle = plus_product(top, loss, u - top)
            store(strain, i, delayed * middle)
            twice_rising = u + top  # u + d is the same throughout a layer
            bottom = plus_product(middle, loss, twice_rising - middle - middle)
            store(motion, i, twice_rising - bottom)
            store(shear, i, bottom * across_boundary)
            loss = plus_product(vector_loss, per_vector, loss)
            delayed = delayed * vector_delay
        at_start = _after_stretch(at_start, descent)
        delay_at_start = _after_stretch(delay_at_start, delay)
