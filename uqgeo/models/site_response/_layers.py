"""The columns of many samples, cut off at their bedrock and split into sublayers."""

from typing import NamedTuple

import numpy as np

from uqgeo.core.quantity import Array

ROUNDING = 1e-9

LAYER = np.dtype(
    [
        ("thickness", "f8"),  # m
        ("density", "f8"),  # kg/m3
        ("modulus", "f8"),  # Pa, at small strain
        ("damping", "f8"),  # of the half-space; that of soil is on its curve
        ("curve", "i8"),  # the layer as given, of which this may be a part
    ]
)
POINT = np.dtype([("layer", "i8"), ("below_top", "f8")])


class GivenLayers(NamedTuple):
    """Arrays (sample, layer) of the layers as given."""

    thickness: Array
    velocity: Array
    density: Array


class Bedrock(NamedTuple):
    """A value for each sample."""

    velocity: Array
    density: Array
    damping: Array
    depth: Array | None


class SiteColumns:
    """No sublayer is thicker than a quarter of the wavelength at a sample's `frequency`.

    Attributes
    ----------
    middles : array (sample, layer)
        The depths of the layers as given. One that lies below the bedrock has no thickness.
    site_period, resolved_frequency : array
    """

    def __init__(self, given: GivenLayers, bedrock: Bedrock, frequency: Array | None) -> None:
        thickness, bottoms = _down_to_bedrock(given.thickness, bedrock.depth)
        splits = _sublayer_counts(thickness, given.velocity, frequency)
        self.middles = bottoms - thickness / 2
        travel_times = thickness / given.velocity
        self.site_period = 4 * np.cumsum(travel_times, axis=1)[:, -1]
        longest_time = (travel_times / np.maximum(splits, 1)).max(axis=1)
        self.resolved_frequency = 1 / (4 * longest_time)

        samples, layers = thickness.shape
        table = np.zeros((samples, layers + 1), LAYER)
        soil = table[:, :-1]
        soil["thickness"] = thickness / np.maximum(splits, 1)
        soil["density"] = given.density
        soil["modulus"] = given.density * given.velocity**2
        soil["curve"] = np.arange(layers)
        rock = table[:, -1]
        rock["density"] = bedrock.density
        rock["modulus"] = bedrock.density * bedrock.velocity**2
        rock["damping"] = bedrock.damping

        repeats = np.column_stack([splits, np.ones(samples, dtype=int)])
        self._sublayers = np.repeat(table.ravel(), repeats.ravel())
        self._starts = [0, *np.cumsum(repeats.sum(axis=1)).tolist()]

    def layers(self, sample: int) -> Array:
        """Its sublayers from the surface down, and last the half-space."""
        return self._sublayers[self._starts[sample] : self._starts[sample + 1]]


def _down_to_bedrock(thickness: Array, bedrock_depth: Array | None) -> tuple[Array, Array]:
    """The thickness and bottom of each layer."""
    bottoms = np.cumsum(thickness, axis=1)
    if bedrock_depth is None:
        return thickness, bottoms
    bottoms = np.minimum(bottoms, bedrock_depth[:, None])
    bottoms[:, -1] = bedrock_depth
    return np.diff(bottoms, prepend=0), bottoms


def _sublayer_counts(thickness: Array, velocity: Array, frequency: Array | None) -> Array:
    at_least = np.where(thickness > 0, 1, 0)
    if frequency is None:
        return at_least
    quarter_waves = 4 * thickness * frequency[:, None] / velocity
    needed = np.ceil(quarter_waves - ROUNDING).astype(int)
    return np.maximum(needed, at_least)
