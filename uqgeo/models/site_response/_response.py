"""From the arguments of `equivalent_linear` to its outputs, one sample at a time."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import batched
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from uqgeo.core.errors import InputError
from uqgeo.core.model import Outputs
from uqgeo.core.quantity import EXTRAPOLATED, FAILED, OK, Array, require
from uqgeo.models.site_response import _memo, _motion
from uqgeo.models.site_response._curves import StrainCurves
from uqgeo.models.site_response._darendeli import DarendeliSoil
from uqgeo.models.site_response._layers import ROUNDING, Bedrock, GivenLayers, SiteColumns

if TYPE_CHECKING:
    from uqgeo.models.site_response._record import InputMotion

_MAX_STRAIN = 0.01  # beyond which the equivalent-linear method is not to be trusted
# These two bound the memory of one sample.
_MAX_RECORD_LENGTH = 2**20
_MAX_SUBLAYERS = 1000
_SAMPLES_AT_ONCE = 256  # whose columns are laid out together
# Of records that are transformed in a row. By turns with the passes, each step would push the
# other out of the processor's cache.
_VALUES_AT_ONCE = 2**16

_GRAVITY = 9.80665  # m/s2
_WATER_UNIT_WEIGHT = 9.81  # kN/m3

_SOIL_LISTS = ("plasticity_index", "ocr", "modulus_scatter", "damping_scatter")
_COLUMN_LISTS = ("thickness", "shear_velocity", "density", "velocity_error")
_LAYER_LISTS = (*_COLUMN_LISTS, *_SOIL_LISTS, "mean_stress", "layer_k0")
_LISTS = frozenset({*_LAYER_LISTS, "acceleration", "depth", "period"})


class Shaking(NamedTuple):
    """The numbers that `equivalent_linear` takes. The sample axes lead."""

    # Each of these has a last axis of its own.
    thickness: Array
    shear_velocity: Array
    density: Array
    velocity_error: Array
    plasticity_index: Array
    ocr: Array
    modulus_scatter: Array
    damping_scatter: Array
    mean_stress: Array | None
    layer_k0: Array
    acceleration: Array
    depth: Array | None
    period: Array | None
    # These have one value for a sample.
    water_table: Any | None
    bedrock_velocity: Any
    bedrock_density: Any
    bedrock_damping: Any
    bedrock_depth: Any | None
    time_step: Any
    input_pga: Any | None
    strain_ratio: Any
    highest_frequency: Any | None
    tolerance: Any
    spectrum_damping: Any

    @property
    def velocity(self) -> Array:
        return self.shear_velocity * self.velocity_error


class _ResponseOptions(NamedTuple):
    """What all samples of a call share."""

    curves: StrainCurves
    within: bool
    keep_motion: bool


class _Chunk(NamedTuple):
    """Some samples along one axis. Records are long, so they are not repeated for each."""

    shaking: Shaking
    records: Array  # (record, time)
    record_rows: list[int]  # the record of each sample


def respond(shaking: Shaking, curves: StrainCurves, within: bool, keep_motion: bool) -> Outputs:
    """The outputs of `equivalent_linear`. `within`: the record is from beneath the soil."""
    layers = layer_count(shaking, curves)
    _check(shaking, layers)
    if curves.layers < layers:
        curves = curves.of_layers(np.zeros(layers, dtype=int))
    if curves.is_darendeli.any():
        shaking = shaking._replace(mean_stress=_mean_stress(shaking, layers))
    else:
        shaking = _without_darendeli(shaking)
    batch = _batch_shape(shaking)
    memo = _memo.current_memo()
    options = _ResponseOptions(curves, within, keep_motion)
    results: list[Outputs] = []
    for chunk in _chunks(shaking, batch):
        results += _responses(chunk, options, memo)
    outputs = {}
    for name in results[0]:
        stacked = np.array([result[name] for result in results])
        outputs[name] = stacked.reshape(batch + stacked.shape[1:])[()]
    return outputs


def layer_count(shaking: Shaking, curves: StrainCurves) -> int:
    """A single value holds for every layer."""
    given = _given(shaking)
    counts = {name: given[name].shape[-1] for name in _LAYER_LISTS if name in given}
    counts = {name: count for name, count in counts.items() if name in _COLUMN_LISTS or count > 1}
    counts["curves"] = curves.layers
    if len(set(counts.values()) - {1}) > 1:
        listing = ", ".join(f"{name} {count}" for name, count in counts.items())
        raise InputError(f"The numbers of layers differ: {listing}.")
    return max(counts.values())


def _check(shaking: Shaking, layers: int) -> None:
    require(
        2 <= shaking.acceleration.shape[-1] <= _MAX_RECORD_LENGTH,
        f"acceleration needs 2 to {_MAX_RECORD_LENGTH:,} values",
    )
    bedrock_depth = shaking.bedrock_depth
    if bedrock_depth is None:
        every_layer = (*shaking.thickness.shape[:-1], layers)
        bedrock_depth = np.broadcast_to(shaking.thickness, every_layer).sum(axis=-1)
    if shaking.depth is not None:
        in_soil = shaking.depth.max(axis=-1) <= bedrock_depth * (1 + ROUNDING)
        require(in_soil, "every depth must lie above the bedrock")
    if shaking.input_pga is not None:
        moves = shaking.acceleration.any(axis=-1)
        require(moves, "an acceleration of 0 cannot be scaled to input_pga")
    if shaking.highest_frequency is not None:
        slowest = shaking.velocity.min(axis=-1)
        sublayers = 4 * shaking.highest_frequency * bedrock_depth / slowest
        require(sublayers < _MAX_SUBLAYERS, f"there may be {_MAX_SUBLAYERS:,} sublayers")


def _mean_stress(shaking: Shaking, layers: int) -> Array:
    """That which is given, or else that in the middle of each layer."""
    if shaking.mean_stress is not None:
        return shaking.mean_stress
    water_table: Any = shaking.water_table
    require(water_table is not None, "Darendeli's curves need mean_stress, or else water_table")
    thickness = shaking.thickness * np.ones(layers)
    weight = thickness * shaking.density * _GRAVITY / 1000
    total = np.cumsum(weight, axis=-1) - weight / 2
    middle = np.cumsum(thickness, axis=-1) - thickness / 2
    submerged = np.maximum(middle - water_table[..., None], 0)
    effective = total - _WATER_UNIT_WEIGHT * submerged
    require((effective > 0).all(axis=-1), "density must be the total one, above that of water")
    return effective * (1 + 2 * shaking.layer_k0) / 3


def _without_darendeli(shaking: Shaking) -> Shaking:
    """Lest the samples of a value that no curve uses multiply the runs."""
    for name in ("modulus_scatter", "damping_scatter"):
        is_unused = not getattr(shaking, name).any()
        require(is_unused, f'{name} has no effect without curves = "darendeli"')
    unused: dict[str, Any] = dict.fromkeys([*_SOIL_LISTS, "mean_stress", "layer_k0", "water_table"])
    return shaking._replace(**unused)


def _given(shaking: Shaking) -> dict[str, Any]:
    return {name: value for name, value in shaking._asdict().items() if value is not None}


def _batch_shape(shaking: Shaking) -> tuple[int, ...]:
    shapes = []
    for name, value in _given(shaking).items():
        shapes.append(value.shape[:-1] if name in _LISTS else np.shape(value))
    return np.broadcast_shapes(*shapes)


def _chunks(shaking: Shaking, batch: tuple[int, ...]) -> Iterator[_Chunk]:
    *record_batch, length = shaking.acceleration.shape
    records = shaking.acceleration.reshape(-1, length)
    record_rows = np.broadcast_to(np.arange(len(records)).reshape(record_batch), batch).ravel()
    samples = math.prod(batch)
    flat = {}
    for name, value in _given(shaking).items():
        if name == "acceleration":
            continue
        own_shape = value.shape[-1:] if name in _LISTS else ()
        flat[name] = np.empty((samples, *own_shape))
        flat[name].reshape(batch + own_shape)[...] = value
    for start in range(0, samples, _SAMPLES_AT_ONCE):
        rows = slice(start, start + _SAMPLES_AT_ONCE)
        part: dict[str, Any] = {name: values[rows] for name, values in flat.items()}
        part["acceleration"] = None
        yield _Chunk(shaking._replace(**part), records, record_rows[rows].tolist())


def _responses(chunk: _Chunk, options: _ResponseOptions, memo: _memo.ResponseMemo) -> list[Outputs]:
    keys = list(_keys(chunk, options))
    found = {key: outputs for key in keys if (outputs := memo.get(key))}
    missing = {key: sample for sample, key in enumerate(keys) if key not in found}
    columns = _columns(chunk.shaking, options.curves.layers)
    motions = _motions(chunk, missing.values(), columns, options.within)
    at_once = max(_VALUES_AT_ONCE // chunk.records.shape[1], 1)
    for group in batched(zip(missing, motions, strict=True), at_once, strict=False):
        for key, motion in group:
            found[key] = _respond_one(chunk.shaking, missing[key], columns, motion, options)
            memo.keep(key, found[key])
    return [found[key] for key in keys]


def _motions(
    chunk: _Chunk, samples: Iterable[int], columns: SiteColumns, within: bool
) -> Iterator[InputMotion]:
    from uqgeo.models.site_response._record import Record  # numba is slow to import

    latest_record = lru_cache(maxsize=1)(lambda row: Record(chunk.records[row]))
    for sample in samples:
        record = latest_record(chunk.record_rows[sample])
        time_step = float(chunk.shaking.time_step[sample])
        yield record.motion(time_step, float(columns.site_period[sample]), within)


def _keys(chunk: _Chunk, options: _ResponseOptions) -> Iterator[bytes]:
    """For each sample, a digest of all that decides its response."""
    shapes = [None if value is None else value.shape[1:] for value in chunk.shaking]
    form = repr([shapes, options.within, options.keep_motion])
    shared = _memo.digest(np.array(form), *options.curves)
    of_record = {row: _memo.digest(chunk.records[row]) for row in set(chunk.record_rows)}
    table = np.column_stack(list(_given(chunk.shaking).values()))
    for numbers, row in zip(table, chunk.record_rows, strict=True):
        yield shared + of_record[row] + _memo.digest(numbers)


def _columns(shaking: Shaking, layers: int) -> SiteColumns:
    shape = (len(shaking.thickness), layers)
    given = GivenLayers(
        thickness=np.broadcast_to(shaking.thickness, shape),
        velocity=np.broadcast_to(shaking.velocity, shape),
        density=np.broadcast_to(shaking.density, shape),
    )
    bedrock = Bedrock(
        velocity=shaking.bedrock_velocity,
        density=shaking.bedrock_density,
        damping=shaking.bedrock_damping,
        depth=shaking.bedrock_depth,
    )
    return SiteColumns(given, bedrock, shaking.highest_frequency)


def _respond_one(
    shaking: Shaking,
    sample: int,
    columns: SiteColumns,
    motion: InputMotion,
    options: _ResponseOptions,
) -> Outputs:
    from uqgeo.models.site_response import _column

    curves = options.curves
    if shaking.mean_stress is not None:
        names = ("mean_stress", *_SOIL_LISTS)
        soil = {name: getattr(shaking, name)[sample, :, None] for name in names}
        curves = curves.with_darendeli(DarendeliSoil(**soil))
    input_pga = motion.peak if shaking.input_pga is None else float(shaking.input_pga[sample])
    depths = columns.middles if shaking.depth is None else shaking.depth
    response = _column.respond(
        columns.layers(sample),
        curves,
        motion,
        depths[sample],
        input_pga=input_pga,
        strain_ratio=float(shaking.strain_ratio[sample]),
        tolerance=float(shaking.tolerance[sample]),
    )

    outputs = {
        "surface_pga": response.surface_pga,
        "peak_strain": response.peak_strain,
        "peak_stress": response.peak_stress,
        "resolved_frequency": columns.resolved_frequency[sample],
    }
    if options.keep_motion or shaking.period is not None:
        surface_motion = input_pga * motion.history(response.surface_spectrum)
    if shaking.period is not None:
        damping = float(shaking.spectrum_damping[sample])
        outputs["spectral_acceleration"] = _motion.response_spectrum(
            surface_motion, float(shaking.time_step[sample]), shaking.period[sample], damping
        )
    if options.keep_motion:
        outputs["surface_acceleration"] = surface_motion[: motion.record_length]

    if not response.passes:
        unknown = {name: value * np.nan for name, value in outputs.items()}
        return unknown | {"passes": 0, "status": FAILED}
    status = EXTRAPOLATED if response.largest_strain > _MAX_STRAIN else OK
    return outputs | {"passes": response.passes, "status": status}
