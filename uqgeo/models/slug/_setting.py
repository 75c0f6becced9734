"""A well in its aquifer or wall, in SI units: its checks, and its dimensionless form.

Anisotropy is removed by stretching the depth by sqrt(Kh / Kv), which leaves isotropic flow. Of a
screen that crosses the water table, the soil sees the saturated part alone.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from uqgeo.core.quantity import Array, require
from uqgeo.models.slug._curves import DrainingPack
from uqgeo.models.slug._recovery import head_ratio
from uqgeo.models.slug._well import Well, clearance

ROUNDING = 1e-9
_MAX_SCREEN_LENGTHS = 10_000  # the series has 128 terms for each screen length of depth

# In well radii: the range in which the model of a wall has been checked.
_MIN_CLEARANCE = 0.5
_MIN_SCREEN_LENGTH = 4
EXTRAPOLATED = (
    "The pack is within half its radius of a face of the wall, or shorter than four radii."
)


class Recovery(NamedTuple):
    head_ratio: Array  # (..., time)
    alpha_p: Array


@dataclass(frozen=True, kw_only=True)
class WellSetting:
    """The fields are those arguments of `slug.response`. An impossible setting is refused."""

    well_radius: Array
    screen_length: Array
    screen_top: Array
    aquifer_thickness: Array
    top: str
    wall_width: Array | None
    wall_faces: str | None
    cake_leakance: Array | None
    eccentricity: Array | float
    anisotropy: Array | float = 1.0
    skin: Array | float = 0.0
    screen: str = "uniform_head"
    distance: Array | None = None
    observation_top: Array | None = None
    observation_length: Array | None = None
    pack_porosity: Array | None = None
    drainage_time: Array | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> WellSetting:
        """The setting that some of a model's arguments describe."""
        names = arguments.keys() & {field.name for field in fields(cls)}
        return cls(**{name: arguments[name] for name in names})

    def __post_init__(self) -> None:
        self._check_screen()
        self._check_wall()
        self._check_observation_well()

    @property
    def saturated_top(self) -> Array:
        return np.maximum(self.screen_top, 0)

    @property
    def saturated_length(self) -> Array:
        return self.screen_length + np.minimum(self.screen_top, 0)

    def pack_capacity(self, casing_radius: Array) -> Array:
        """m: the water that drains into the pack, over that in the same length of casing."""
        if self.pack_porosity is None or self.top == "no_flow":
            return np.zeros(())
        annulus = np.maximum(self.well_radius**2 / casing_radius**2 - 1, 0)
        return np.where(self.screen_top <= 0, self.pack_porosity * annulus, 0)

    def recovery(
        self, time: Array, *, conductivity: Any, specific_storage: Array, casing_radius: Array
    ) -> Recovery:
        """H/H0 at the times along the last axis of `time`, in a soil with these properties."""
        radius = self.well_radius
        length = self.saturated_length
        alpha_p = specific_storage * length * radius**2 / casing_radius**2
        rate = conductivity / (specific_storage * radius**2)
        storage = 2 * alpha_p * radius / length * np.sqrt(self.anisotropy)
        leakance = np.zeros(())
        if self.wall_faces == "leaky":
            leakance = np.asarray(self.cake_leakance) * radius / conductivity
        wells = self._dimensionless()
        pack = self._draining_pack(casing_radius, rate)
        ratio = head_ratio(
            wells,
            time,
            rate=rate,
            storage=storage,
            leakance=leakance,
            pack=pack,
            soil_shape=np.broadcast(conductivity, specific_storage).shape,
        )
        return Recovery(ratio, alpha_p)

    def _draining_pack(self, casing_radius: Array, rate: Array) -> DrainingPack | None:
        if self.pack_porosity is None:
            return None
        capacity = self.pack_capacity(casing_radius)
        drainage_time = 0 if self.drainage_time is None else self.drainage_time
        drains = capacity > 0
        resistance = rate * drainage_time * (1 + capacity) / np.where(drains, capacity, np.inf)
        return DrainingPack(capacity, resistance)

    def extrapolated(self) -> Array | int:
        """The status that `EXTRAPOLATED` explains."""
        if self.wall_width is None:
            return 0
        gap = clearance(self.wall_width / self.well_radius, self.eccentricity)
        too_close = gap < _MIN_CLEARANCE - ROUNDING
        too_short = self.saturated_length < (_MIN_SCREEN_LENGTH - ROUNDING) * self.well_radius
        return too_close | too_short

    def _dimensionless(self) -> Well:
        radius = self.well_radius
        thickness = self.aquifer_thickness
        observed_top, observed_length = self._observed_screen()
        return Well(
            depth=thickness / radius / np.sqrt(self.anisotropy),
            screen_top=self.saturated_top / thickness,
            screen_length=self.saturated_length / thickness,
            width=np.inf if self.wall_width is None else self.wall_width / radius,
            eccentricity=self.eccentricity,
            skin=self.skin,
            distance=self._observed_distance() / radius,
            observed_top=observed_top / thickness,
            observed_length=observed_length / thickness,
            top=self.top,
            faces=self.wall_faces,
            screen=self.screen,
        )

    def _observed_distance(self) -> Array | float:
        return 0.0 if self.distance is None else self.distance

    def _observed_screen(self) -> tuple[Array, Array]:
        """Its top and its length, which are the tested well's unless given."""
        top = self.observation_top
        length = self.observation_length
        return (
            self.saturated_top if top is None else top,
            self.saturated_length if length is None else length,
        )

    def _check_screen(self) -> None:
        require(
            self.screen_top + self.screen_length <= self.aquifer_thickness * (1 + ROUNDING),
            "screen_top + screen_length must not exceed aquifer_thickness",
        )
        require(
            self.saturated_length > 0,
            "screen_top + screen_length must be above 0, so that the screen reaches the water",
        )
        require(
            self.aquifer_thickness <= _MAX_SCREEN_LENGTHS * self.saturated_length,
            f"aquifer_thickness must be at most {_MAX_SCREEN_LENGTHS:,} times screen_length",
        )
        if self.top == "no_flow":
            require(self.screen_top >= 0, 'screen_top must be at least 0 under top = "no_flow"')
        elif self.pack_porosity is None:
            require(
                self.screen_top > 0,
                "screen_top must be above 0 under a water table, unless the pack crosses it and "
                'has a pack_porosity; a confined well has top = "no_flow"',
            )

    def _check_wall(self) -> None:
        if self.wall_width is None:
            require(
                self.wall_faces is None and self.cake_leakance is None,
                "wall_faces and cake_leakance need a wall_width",
            )
            return
        require(
            self.wall_faces is not None,
            'a wall needs wall_faces: "leaky", "no_flow" or "constant_head"',
        )
        require(
            self.wall_width > 2 * self.well_radius,
            "wall_width must be more than twice well_radius",
        )
        if self.wall_faces == "leaky":
            require(self.cake_leakance is not None, "leaky faces need a cake_leakance")

    def _check_observation_well(self) -> None:
        distance = self._observed_distance()
        is_tested_well = distance == 0
        require(
            is_tested_well | (self.wall_width is None),
            "an observation well needs an open aquifer, with no wall_width",
        )
        require(
            is_tested_well | (distance >= self.well_radius),
            "distance must be 0, or at least well_radius",
        )
        top, length = self._observed_screen()
        require(
            top + length <= self.aquifer_thickness * (1 + ROUNDING),
            "the observation well's screen must lie within the aquifer",
        )
