"""Expansion of a cylindrical hole in Mohr-Coulomb soil: Yu and Houlsby (1991), extended to a rigid tank.

A yielded ring runs from the hole out to rp. At rp the shear stress is q, the mean stress has risen by w (0 in open
ground), and the hoop strain is e. With s = sin(phi), k = 2s / (1 + s) and t = ln(rp / r), equilibrium gives

    radial stress = sh + w + q + 2 q E(t),    E(t) = expm1(k t) / k,    q = q0 + s w

so the pressure fixes the ring's depth L = ln(rp / hole). The flow rule, with g = 2 / (1 + sin(psi)), leaves only
elastic strains in  radial strain + (g - 1) hoop strain = D(t). In logarithmic strains that integrates to

    (r0 / rp)^g = (1 - e)^g - g * integral from 0 to L of exp(-g t - D(t)) dt

In a tank of radius b, w / q = x / (1 - 2 nu) with x = (rp / b)^2, and w is the root that gives the right r0 / b. Once
the ring reaches the tank, x stays at 1 while w goes on rising. A hole that closes in is the same, with q0, s and psi
negative.
"""

from typing import Any

import numpy as np
from scipy.optimize.elementwise import find_root

from uqgeo.core.quantity import Array
from uqgeo.models.grout._soil import Soil

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_DEEPEST = 25.0  # a ring of e^25 hole radii


def expand(soil: Soil, pressure: Array, closeness: Any, *, large: bool) -> tuple[Array, Array]:
    """The increase in radius and the plastic radius, both over r0; NaN where there is no equilibrium.

    `closeness` is r0 / b, which is 0 in open ground.
    """
    pressure, closeness, *fields = np.broadcast_arrays(pressure, closeness, *soil)
    soil, rise = Soil(*fields), pressure - fields[2]
    with np.errstate(all="ignore"):
        confinement = np.where(closeness > 0, closeness**2 / (1 - 2 * soil.poisson), 0)
        shear = rise / (1 + confinement)
        strain = np.array(shear * (1 - closeness**2) / (2 * soil.shear_modulus))
        strain = np.array(strain / (1 - strain)) if large else strain
        ring = np.array(1 + large * strain)
        yields = np.abs(shear) > soil.strength + soil.sine * shear * confinement
        part, side = Soil(*(field[yields] for field in soil)), np.sign(rise[yields])
        part = part._replace(sine=side * part.sine, strength=side * part.strength, dilation=side * part.dilation)
        rise, closeness, share = rise[yields], closeness[yields], np.zeros(len(side))
        if closeness.any():

            def misfit(share: Array, rise: Array, closeness: Array, *fields: Array) -> Array:
                _, _, x, filled = _ring(Soil(*fields), rise, share, large)
                return np.asarray(np.sqrt(x) * filled - closeness)

            share = find_root(misfit, (0.0, 1.0), args=(rise, closeness, *part), tolerances={"xrtol": 1e-13}).x
        strain[yields], ring[yields] = _ring(part, rise, share, large)[:2]
    return strain, ring


def _ring(soil: Soil, rise: Array, share: Array, large: bool) -> tuple[Array, Array, Array, Array]:
    """dr / r0, rp / r0, x, and r0 over the first radius of the soil now at rp. `share` is w over its greatest value."""
    s, k = soil.sine, 2 * soil.sine / (1 + soil.sine)
    w = share * (rise - soil.strength) / (1 + s)
    q = soil.strength + s * w
    x = np.where(q / soil.strength > 0, np.minimum(1, (1 - 2 * soil.poisson) * w / q), 1)
    depth = np.log1p(k * (rise - w - q) / (2 * q)) / k
    edge = q * (1 - x) / (2 * soil.shear_modulus)
    if not large:
        g, (constant, slope) = 2 / (1 + soil.dilation), _elastic_strain(soil, q, w)
        plain = -np.expm1(-g * depth) / g
        weighted = (plain - np.exp(-g * depth) * np.expm1(k * depth) / k) / (g - k)
        return np.exp(g * depth) * (edge - constant * plain - slope * weighted), np.exp(depth), x, np.exp(-depth)
    g, power = _first_radius(soil, q, w, edge, depth)
    first = np.sign(power) * np.abs(power) ** (1 / g)  # r0 / rp; below 0 the hole has run away
    ring = np.where(first > 0, 1 / first, np.nan)
    return ring * np.exp(-depth) - 1, ring, x, first / (1 - edge)


def _elastic_strain(soil: Soil, q: Array, w: Any) -> tuple[Array, Array]:
    """D(t) as a constant and a multiple of E(t), with tension positive."""
    nu, flow, k = soil.poisson, (1 - soil.dilation) / (1 + soil.dilation), 2 * soil.sine / (1 + soil.sine)
    radial, hoop = (1 - nu - nu * flow) / soil.shear_modulus, ((1 - nu) * flow - nu) / soil.shear_modulus
    return -(radial * (w + q) + hoop * (w - q)) / 2, -q * (radial + hoop * (1 - k))


def _first_radius(soil: Soil, q: Array, w: Any, edge: Array, depth: Array) -> tuple[Array, Array]:
    """g, and (r0 / rp)^g. The part of the integral that does not depend on D is taken exactly."""
    g, k, (constant, slope) = 2 / (1 + soil.dilation), 2 * soil.sine / (1 + soil.sine), _elastic_strain(soil, q, w)
    total = np.zeros_like(depth)
    for node, weight in zip((1 + _NODES) / 2, _WEIGHTS / 2, strict=True):
        t = node * depth
        total += weight * np.exp(-g * t) * np.expm1(-constant - slope * np.expm1(k * t) / k)
    return g, np.expm1(g * np.log1p(-edge)) + np.exp(-g * depth) - g * depth * total


def runaway_pressure(soil: Soil) -> Array:
    """The pressure in open ground at which r0 / rp reaches zero."""
    soil = Soil(*np.broadcast_arrays(*soil))

    def power(depth: Array, *fields: Array) -> Array:
        part = Soil(*fields)
        return _first_radius(part, part.strength, 0.0, part.strength / (2 * part.shear_modulus), depth)[1]

    with np.errstate(all="ignore"):
        # Without compression in the ring, the hole would run away at this depth; with it, sooner.
        deepest = np.clip((1 + soil.dilation) / 2 * np.log(soil.shear_modulus / soil.strength) + 1, 1, _DEEPEST)
        depth, k = find_root(power, (0.0, deepest), args=soil).x, 2 * soil.sine / (1 + soil.sine)
        return np.asarray(soil.stress + soil.strength * (1 + 2 * np.expm1(k * depth) / k))
