"""A Mohr-Coulomb soil around a hole, in terms that stay finite when the friction or the cohesion is zero."""

from typing import Any, NamedTuple

import numpy as np

from uqgeo.core.quantity import Array, require

_LEAST_SINE = 1e-30  # so that expm1(s x) / s gives x at zero friction


class Soil(NamedTuple):
    sine: Any  # of the friction angle
    strength: Any  # the shear stress at first yield: (sh + c cot(phi)) sin(phi)
    stress: Any  # sh
    shear_modulus: Any
    poisson: Any
    dilation: Any  # the sine of its angle

    @classmethod
    def of(
        cls, cohesion: Array, friction: Array, modulus: Array, poisson: Array, stress: Array, dilation: Any
    ) -> "Soil":
        dilation = 0.0 if dilation is None else dilation
        require(dilation <= friction, "dilation_angle must not exceed friction_angle")
        sine = np.sin(np.radians(friction))
        strength = stress * sine + cohesion * np.sqrt(1 - sine**2)
        require(strength > 0, "the soil needs some strength: a cohesion, or a friction_angle with a horizontal_stress")
        return cls(
            sine + _LEAST_SINE, strength, stress, modulus / (2 + 2 * poisson), poisson, np.sin(np.radians(dilation))
        )

    def rigidity(self, volumetric_strain: Any) -> Any:
        """Vesic's Irr sec(phi): the square of the plastic zone's radius over the hole's, at the limit."""
        return 1 / (self.strength / self.shear_modulus + volumetric_strain)

    def pressures(self, volumetric_strain: Any, published: bool = False) -> tuple[Any, Any]:
        """The critical and the limit pressure. The limit is (sh + a) Fq - a, with a = c cot(phi)."""
        s = self.sine
        log_fq = np.log1p(-s if published else s) + s / (1 + s) * np.log(self.rigidity(volumetric_strain))
        critical = self.strength / (1 + s) if published else self.stress + self.strength
        return critical, self.stress + self.strength * np.expm1(log_fq) / s
