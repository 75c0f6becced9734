"""The strength reduction at which a rigid-plastic slope collapses, on one mesh.

The flow is associated Mohr-Coulomb. With the stress, B and K of `_body`, the splitting of Douglas
and Rachford (1956) alternates between equilibrium and the projection P onto the yield cone of c / F
and tan(phi) / F:

    choose F so that |z - P(z)| has a fixed size
    e = z - P(z)
    K v = f + B' w (e - P(z))
    z += 1.5 (B v - e)

At the fixed point P(z) is in equilibrium and nowhere beyond yield, and v is the mechanism. No limit
on a displacement enters, so F does not depend on stiffness or size.
"""

import math
from typing import NamedTuple

import numpy as np

from uqgeo.core.quantity import Array
from uqgeo.models._kernels import REORDERED, compiled
from uqgeo.models.slope._body import Body, Loading

_DISTANCE = 0.2  # |z - P(z)| over the unit weight; it affects only the speed
_OVER_RELAXATION = 1.5
_DAMPING = 0.5  # of Newton's step in F; a full one can set up a cycle of three iterations
_MAX_FALL = 0.3  # of F in one step
_MAX_GROWTH = 0.5
_MAX_ITERATIONS = 4000
_MAX_FACTOR = 1e4


class Steadiness(NamedTuple):
    """When an iteration ends."""

    tolerance: float  # the relative range of F
    window: int = 30  # iterations over which that is taken
    least: int = 60  # iterations in all


class Collapse(NamedTuple):
    factor: float  # NaN if the iteration did not settle
    body: Body
    shear: Array  # the rate of shear strain at each Gauss point
    state: Array  # z
    mean_unit_weight: float  # to which z is in proportion

    @property
    def shear_near_cells(self) -> Array:
        """For the `mechanism` of the section's grid."""
        return self.shear[self.body.near_cells]


def elastic_state(body: Body, loading: Loading) -> Array:
    """A stress that is in equilibrium with the loads."""
    return body.strain_under(loading.forces, np.zeros((3, len(body.weights))))


def collapse(
    body: Body, loading: Loading, start: Array, factor: float, until: Steadiness
) -> Collapse:
    """Iterate from a state and a factor."""
    state = np.array(start, order="C")
    excess = np.empty_like(state)
    target = _DISTANCE * loading.mean_unit_weight
    strength = (loading.cohesion, loading.friction)
    history: list[float] = []
    settled = np.nan
    while len(history) < _MAX_ITERATIONS and 1 / _MAX_FACTOR < factor < _MAX_FACTOR:
        square, rate = _beyond_yield(state, *strength, factor, body.weights, excess)
        size = math.sqrt(square)
        miss = target - size
        step = miss * size / rate / factor if rate > 0 else math.copysign(1, miss)
        factor *= 1 + min(max(_DAMPING * step, -_MAX_FALL), _MAX_GROWTH)
        _beyond_yield(state, *strength, factor, body.weights, excess)

        history.append(factor)
        recent = history[-until.window :]
        if len(history) >= until.least and max(recent) - min(recent) < until.tolerance * factor:
            settled = factor
            break
        move = body.strain_under(loading.forces, 2 * excess - state)
        move -= excess
        move *= _OVER_RELAXATION
        state += move
    _, deviator, shear = excess
    shear_rate = np.sqrt(deviator**2 + shear**2)
    return Collapse(settled, body, shear_rate, state, loading.mean_unit_weight)


@compiled(error_model="numpy", fastmath=REORDERED, no_cfunc_wrapper=True)
def _beyond_yield(
    state: Array, cohesion: Array, friction: Array, factor: float, weights: Array, excess: Array
) -> tuple[float, float]:
    """Put z - P(z) in `excess`. Returns its weighted square, and half of that's rate with F."""
    square = rate = 0.0
    for i in range(len(weights)):
        mean, deviator, shear = state[0, i], state[1, i], state[2, i]
        radius = math.sqrt(deviator * deviator + shear * shear)  # of Mohr's circle
        scale = 1 / math.sqrt(factor * factor + friction[i] * friction[i])
        sin = friction[i] * scale  # of the reduced friction angle
        strength = (cohesion[i] - mean * friction[i]) * scale
        overshoot = max((radius - strength) / (1 + sin * sin), 0.0)
        # Selections rather than branches, so that the loop vectorises.
        is_beyond_apex = overshoot > radius
        excess_mean = -strength / sin if is_beyond_apex else overshoot * sin
        excess_radius = radius if is_beyond_apex else overshoot
        share = excess_radius / radius if radius > 0 else 0.0
        projected_radius = 0.0 if is_beyond_apex else strength + overshoot * sin * sin
        rate += weights[i] * overshoot * factor * scale * scale * projected_radius
        square += weights[i] * (excess_mean * excess_mean + excess_radius * excess_radius)
        excess[0, i] = excess_mean
        excess[1, i] = share * deviator
        excess[2, i] = share * shear
    return square, rate
