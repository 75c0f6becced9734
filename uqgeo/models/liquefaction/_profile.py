"""A level site as layers, each tested at one depth: its stresses, and what sums up a factor of safety over depth."""

from dataclasses import dataclass

import numpy as np

from uqgeo.core.quantity import Array, require

WATER = 9.81  # kN/m3
DEEPEST = 20.0  # m, of the potential index and of the field experience


@dataclass
class Profile:
    depth: Array
    top: Array
    bottom: Array
    water_table: Array
    total: Array
    effective: Array

    @classmethod
    def of(cls, depth: Array, bottom: Array | None, unit_weight: Array, water_table: Array) -> "Profile":
        """Without `bottom`, layers end half way between the tests, and the last test is in the middle of its own."""
        require((np.diff(depth) > 0).all(axis=-1), "depth must increase from each test to the next")
        if bottom is None:
            between = (depth[..., 1:] + depth[..., :-1]) / 2
            bottom = np.concatenate(
                [between, 2 * depth[..., -1:] - (between[..., -1:] if between.size else 0)], axis=-1
            )
        top = np.concatenate([np.zeros_like(bottom[..., :1]), bottom[..., :-1]], axis=-1)
        require(
            ((top <= depth) & (depth <= bottom)).all(axis=-1), "each depth must lie within its layer: see layer_bottom"
        )
        total = np.cumsum(unit_weight * (bottom - top), axis=-1) - unit_weight * (bottom - depth)
        effective = total - WATER * np.maximum(depth - water_table, 0)
        require(((effective > 0) | (depth == 0)).all(axis=-1), "unit_weight must be the total one, above that of water")
        return cls(depth, top, bottom, water_table, total, np.maximum(effective, 1e-9))

    @property
    def saturated(self) -> Array:
        return np.asarray((self.depth >= self.water_table) & (self.depth > 0))

    def potential_index(self, factor: Array) -> Array:
        """The integral of max(0, 1 - FS) (10 - z / 2) to 20 m. `factor` is infinite where nothing liquefies."""
        top, bottom = (np.minimum(np.maximum(z, self.water_table), DEEPEST) for z in (self.top, self.bottom))
        return np.asarray((np.maximum(1 - factor, 0) * (bottom - top) * (10 - (top + bottom) / 4)).sum(axis=-1))

    def critical_depth(self, factor: Array) -> Array:
        """Where the factor last rises through 1, or else the bottom of the last layer that liquefies."""
        count, fails = factor.shape[-1], factor < 1
        last = count - 1 - fails[..., ::-1].argmax(axis=-1, keepdims=True)

        def at(values: Array, step: int) -> Array:
            return np.take_along_axis(np.broadcast_to(values, factor.shape), np.minimum(last + step, count - 1), -1)

        with np.errstate(invalid="ignore", divide="ignore"):
            share = (1 - at(factor, 0)) / (at(factor, 1) - at(factor, 0))
            crossing = at(self.depth, 0) + share * (at(self.depth, 1) - at(self.depth, 0))
        found = np.where((last < count - 1) & np.isfinite(at(factor, 1)), crossing, at(self.bottom, 0))
        return np.where(fails.any(axis=-1), found[..., 0], np.nan)
