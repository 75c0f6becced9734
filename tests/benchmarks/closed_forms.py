"""Closed-form models through uq.monte_carlo, against their formulas in bare numpy with the same sampling."""

import numpy as np
from timing import seconds, show

import uqgeo as uq
from uqgeo.models import grout, unsaturated

N = 1_000_000
SOIL = {"cohesion": 20, "friction_angle": 30, "young_modulus": 1e4, "horizontal_stress": 60}
LAYERS = {"saturated_conductivity": 1e-5, "air_entry": 0.1, "exponent": 3}
SCATTER = {"log_variance": 0.1, "correlation_length": 0.1}


def limits(cohesion, friction_angle, young_modulus, horizontal_stress):
    sine, tangent = np.sin(np.radians(friction_angle)), np.tan(np.radians(friction_angle))
    shifted = horizontal_stress + cohesion / tangent
    fq = (1 + sine) * (young_modulus / 2.7 / (shifted * sine)) ** (sine / (1 + sine))
    return horizontal_stress + sine * shifted, horizontal_stress + shifted * (fq - 1)


def small_strain(cohesion, friction_angle, young_modulus, horizontal_stress):
    sine, a = np.sin(np.radians(friction_angle)), cohesion / np.tan(np.radians(friction_angle))
    k, shifted = 2 * sine / (1 + sine), horizontal_stress + a
    ring = np.maximum((250 + a) / (shifted * (1 + sine)), 1) ** (1 / k)
    plastic = sine * ring**2 + 0.3 * ((1 + sine) * (ring**2 - ring**k) - ring**2 + 1)
    increase = 0.05 * np.where(ring > 1, shifted * plastic, 250 - horizontal_stress) * 1.35 / young_modulus
    return increase, 0.1 + 2 * increase, 0.05 * ring


def brooks_corey(saturated_conductivity, air_entry, exponent):
    return saturated_conductivity * np.minimum(air_entry / 0.5, 1) ** exponent


def steady(log_variance, correlation_length, **layers):
    km, n = brooks_corey(**layers), layers["exponent"]
    entry = 0.004 / layers["air_entry"]
    share = (log_variance + (n * entry) ** 2) / (0.5 + n * correlation_length)
    along = 1 + (share * (0.5 + correlation_length) - n * entry**2) / 2
    across = along - 0.5 * share
    return km * across, km * along, km, along / across, 0.5 * np.sqrt(share * correlation_length / n)


def published(log_variance, correlation_length, **layers):
    km, n, lam = brooks_corey(**layers), layers["exponent"], correlation_length
    entry = n * (0.004 / layers["air_entry"]) ** 2 / 2
    across = 1 + (log_variance * (0.75 + lam / 2) + entry * ((1 + 3 * n) * 0.5 + 2 * n * lam)) / (n * lam + 0.5)
    along = 1 + (log_variance * (0.25 + lam / 2) + entry * ((1 + n) * 0.5 + 2 * n * lam)) / (n * lam + 0.5)
    return km * across, km * along, km, along / across


def scale_factor(poisson_ratio):
    return (1 - 0.04) / (1 + 0.04 / (1 - 2 * poisson_ratio)) * (1 + 1 / 225 / (1 - 2 * poisson_ratio)) / (1 - 1 / 225)


HOLE, SUCTION = (
    {"poisson_ratio": 0.35, "pressure": 250, "borehole_radius": 0.05},
    {"suction": 0.5, "air_entry_std": 0.004},
)
CASES = [
    (limits, grout.pressure_limits, SOIL, {"poisson_ratio": 0.35}),
    (small_strain, grout.expansion, SOIL, HOLE | {"variant": "small_strain"}),
    (scale_factor, grout.tank_scale_factor, {"poisson_ratio": 0.25}, {"borehole_radius": 0.05, "outer_radius": 0.25}),
    (brooks_corey, unsaturated.brooks_corey, LAYERS, {"suction": 0.5}),
    (steady, unsaturated.effective_conductivity, LAYERS | SCATTER, SUCTION),
    (
        published,
        unsaturated.effective_conductivity,
        LAYERS | SCATTER,
        SUCTION | {"variant": "published", "regime": "drying"},
    ),
]


def compare(formula, model, means, fixed):
    def bare():
        rng, sigma = np.random.default_rng(1), np.sqrt(np.log(1.01))
        return formula(**{name: rng.lognormal(np.log(mean) - sigma**2 / 2, sigma, N) for name, mean in means.items()})

    np.testing.assert_allclose(np.ravel(formula(**means))[0], next(iter(model(**means, **fixed).values())), rtol=1e-9)
    inputs = {name: uq.LogNormal(mean=mean, cov=0.1) for name, mean in means.items()} | fixed
    ours = seconds(lambda: uq.monte_carlo(model, inputs, n=N, seed=1))
    show(f"{model.name} ({formula.__name__}), time over bare numpy's", ours / seconds(bare), "<= 2", f"{ours:.2f} s.")


if __name__ == "__main__":
    for case in CASES:
        compare(*case)
