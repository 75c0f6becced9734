"""The peak of a real history, from its spectrum, by a Fourier transform that keeps nothing else.

A history x of length N = 2 M is the real and imaginary parts, in turn, of the complex transform of

    Z(k) = (1 + f) X(k) + (1 - f) X*(M - k)        f = i exp(2 pi i k / N)

That transform is the values of the polynomial with the coefficients Z at the M roots of 1. Each
stage of Cooley and Tukey (1965) splits a remainder modulo z^n - r^2 into those modulo z^(n/2) - r
and z^(n/2) + r. The first stages work on whole vectors of eight lanes, and the last three across
the lanes. The values come out scrambled, which does not matter to their peak. So this takes
under half the time of a library's transform.
"""

import cmath
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uqgeo.core.quantity import Array
from uqgeo.models.site_response._lanes import (
    FLOATS,
    LANES,
    Lanes,
    absolute_parts,
    conjugate,
    inner_kernel,
    larger_parts,
    load,
    packed,
    plus_product,
    shuffle,
    spread,
    store,
    times_i,
)

MIN_LENGTH = 2 * 4 * LANES  # the last stages take four vectors at a time
_EIGHTH_TURN = cmath.exp(0.25j * cmath.pi)

_mirrored = shuffle(0, 15, 14, 13, 12, 11, 10, 9)
# Each pair parts the lanes of two vectors by one bit of their place.
_low_fours = shuffle(0, 1, 2, 3, 8, 9, 10, 11)
_high_fours = shuffle(4, 5, 6, 7, 12, 13, 14, 15)
_low_twos = shuffle(0, 1, 8, 9, 4, 5, 12, 13)
_high_twos = shuffle(2, 3, 10, 11, 6, 7, 14, 15)
_evens = shuffle(0, 2, 8, 10, 4, 6, 12, 14)
_odds = shuffle(1, 3, 9, 11, 5, 7, 13, 15)


class Twiddles(NamedTuple):
    """The roots of 1 that a transform of one length needs."""

    folding: Array  # lanes of f
    roots: Array  # (block, power): r, r^2 and r^3 of each block of a stage of four
    across: Array  # lanes that turn each vector before the stages across its lanes


@lru_cache(maxsize=8)
def twiddles(length: int) -> Twiddles:
    """For a history whose `length` is a power of 2, and at least `MIN_LENGTH`."""
    half = length // 2
    vectors = half // LANES
    scrambled = np.zeros(1, dtype=int)  # each place with its bits reversed
    while len(scrambled) < vectors:
        scrambled = np.concatenate([2 * scrambled, 2 * scrambled + 1])
    root_turns = np.outer(scrambled[::4], [1, 2, 3]) / vectors
    lane_turns = np.outer(scrambled, np.arange(LANES)).ravel() / half
    return Twiddles(
        folding=packed(1j * np.exp(2j * np.pi * np.arange(half) / length)),
        roots=np.exp(2j * np.pi * root_turns).astype(np.complex64),
        across=packed(np.exp(2j * np.pi * lane_turns)),
    )


class PeakTransform(NamedTuple):
    """For spectra X that share a factor, their weights. They may end before the frequency M."""

    twiddles: Twiddles
    weights: Array  # lanes; call `take_weights` after changing them
    direct: Array  # the factors of a spectrum in Z
    mirrored: Array
    work: Array


@inner_kernel
def transform_for(spectrum: Array, twiddles: Twiddles) -> PeakTransform:
    """For spectra as long as this one. They end with the first lane of their last vector."""
    arrays = np.empty((4, len(twiddles.across) + 1, FLOATS), np.float32)
    return PeakTransform(twiddles, arrays[0, : len(spectrum)], arrays[1], arrays[2], arrays[3])


@inner_kernel
def take_weights(transform: PeakTransform) -> None:
    weights = transform.weights
    folding = transform.twiddles.folding
    vectors = len(folding)
    for i in range(min(len(weights), vectors)):
        store(transform.direct, i, load(weights, i) * (spread(1) + load(folding, i)))
    for i in range(vectors + 1 - len(weights), vectors):
        facing = _facing(weights, vectors - i)
        store(transform.mirrored, i, facing * (spread(1) - load(folding, i)))


@inner_kernel
def _facing(spectrum: Array, end: int) -> Lanes:
    """The conjugates of eight values, going down from the first of the vector `end`."""
    return conjugate(_mirrored(load(spectrum, end), load(spectrum, end - 1)))


@inner_kernel
def find_peaks(spectra: Array, transform: PeakTransform, peaks: Array) -> None:
    """The largest absolute value of each history, whose spectrum is a row times the weights."""
    twiddles, weights, direct, mirrored, work = transform
    _, roots, across = twiddles
    vectors = len(across)
    first_blocks = vectors  # 2 if the stages of four leave one of two over
    while first_blocks > 2:
        first_blocks //= 4
    for row in range(len(peaks)):
        _fold(spectra[row], weights, direct, mirrored, work)
        if first_blocks == 2:
            _split_in_two(work, vectors // 2)
        blocks = first_blocks
        while blocks < vectors:
            _split_in_four(work, blocks, vectors // (4 * blocks), roots)
            blocks *= 4
        store(work, 0, _largest_across(work, across))
        peaks[row] = _largest_part(work) / (2 * LANES * vectors)


@inner_kernel
def _largest_part(lanes: Array) -> float:
    """Of the first vector; NaN if any is."""
    largest = 0.0
    total = 0.0
    for part in range(FLOATS):
        largest = max(largest, float(lanes[0, part]))
        total += lanes[0, part]
    return largest if total >= 0 else np.nan


@inner_kernel
def _fold(spectrum: Array, weights: Array, direct: Array, mirrored: Array, work: Array) -> None:
    """Put Z in `work`."""
    vectors = len(work) - 1
    first_mirrored = vectors + 1 - len(spectrum)
    for i in range(vectors):
        z = spread(0)
        if i < len(spectrum):
            z = load(spectrum, i) * load(direct, i)
        if i >= first_mirrored:
            z = plus_product(z, _facing(spectrum, vectors - i), load(mirrored, i))
        store(work, i, z)

    # A real history has no imaginary part at the frequency M, so its share of Z(0) is taken out.
    if first_mirrored == 0:
        store(work, vectors, load(spectrum, vectors) * load(weights, vectors))
        imaginary = work[vectors, LANES]
        work[0, 0] += imaginary
        work[0, LANES] += imaginary


@inner_kernel
def _split_in_two(work: Array, span: int) -> None:
    for i in range(span):
        low = load(work, i)
        high = load(work, i + span)
        store(work, i, low + high)
        store(work, i + span, low - high)


@inner_kernel
def _split_in_four(work: Array, blocks: int, span: int, roots: Array) -> None:
    """Two stages at once, on blocks of four times `span` vectors."""
    for block in range(blocks):
        root = spread(roots[block, 0])
        root_squared = spread(roots[block, 1])
        root_cubed = spread(roots[block, 2])
        start = 4 * span * block
        for i in range(start, start + span):
            first = load(work, i)
            second = load(work, i + span) * root
            third = load(work, i + 2 * span) * root_squared
            fourth = load(work, i + 3 * span) * root_cubed
            even_sum = first + third
            odd_sum = second + fourth
            store(work, i, even_sum + odd_sum)
            store(work, i + span, even_sum - odd_sum)
            even_difference = first - third
            odd_difference = times_i(second - fourth)
            store(work, i + 2 * span, even_difference + odd_difference)
            store(work, i + 3 * span, even_difference - odd_difference)


@inner_kernel
def _largest_across(work: Array, across: Array) -> Lanes:
    """The last three stages, with the largest absolute parts of their values."""
    last_roots = _evens(spread(1), spread(_EIGHTH_TURN))
    largest = spread(0)
    for i in range(0, len(across), 4):
        first = load(work, i) * load(across, i)
        second = load(work, i + 1) * load(across, i + 1)
        third = load(work, i + 2) * load(across, i + 2)
        fourth = load(work, i + 3) * load(across, i + 3)
        sum_a, difference_a = _butterfly(_low_fours(first, second), _high_fours(first, second))
        sum_b, difference_b = _butterfly(_low_fours(third, fourth), _high_fours(third, fourth))

        # The remainders modulo z^2 - 1, z^2 + 1, z^2 - i and z^2 + i.
        one, minus_one = _butterfly(_low_twos(sum_a, sum_b), _high_twos(sum_a, sum_b))
        turned = times_i(_high_twos(difference_a, difference_b))
        plus_i, minus_i = _butterfly(_low_twos(difference_a, difference_b), turned)

        # Their roots differ from lane to lane.
        largest = _with_pair(largest, _evens(one, plus_i), _odds(one, plus_i) * last_roots)
        turned = times_i(_odds(minus_one, minus_i)) * last_roots
        largest = _with_pair(largest, _evens(minus_one, minus_i), turned)
    return largest


@inner_kernel
def _butterfly(low: Lanes, high: Lanes) -> tuple[Lanes, Lanes]:
    return low + high, low - high


@inner_kernel
def _with_pair(largest: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """The larger of |a + b| and |a - b| is |a| + |b|."""
    return larger_parts(largest, absolute_parts(low) + absolute_parts(high))
