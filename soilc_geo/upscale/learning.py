"""Learned drifts on the ground: each is worked out once for every distinct set of pixels."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from soilc_geo.geostats import Learned
from soilc_geo.upscale.distinct import alike
from soilc_geo.upscale.rim import Rim
from soilc_geo.upscale.sampling import RasterLayer

Pixels = tuple[np.ndarray, np.ndarray]
SOIL_TYPE = "soil_type"
# So many values of covariates are held at a time.
_MOST_VALUES = 8_000_000
# Places that a thread predicts at a time. It is fixed, so that rounding is too.
_PLACES_A_TASK = 20_000


def finest(layers: Iterable[RasterLayer]) -> RasterLayer:
    return min(layers, key=lambda layer: layer.lie.shortest_side)


def places(pixels: Pixels) -> np.ndarray:
    """To a learner, a place is a pixel of the finest covariate. So the grid has no say in it."""
    return np.floor(np.nan_to_num(np.column_stack(pixels), posinf=0, neginf=0))


def one_of_each_grid(layers: Iterable[RasterLayer]) -> list[RasterLayer]:
    return list({layer.raster.grid: layer for layer in layers}.values())


@dataclass(frozen=True, eq=False)
class Learning:
    """The learners of each field of a pass, or None; and what they learned from."""

    learned: Sequence[Learned | None]
    covariates: Mapping[str, RasterLayer]
    main_soils: np.ndarray
    pool: Executor | None = None

    def at(
        self, pixels_of: Callable[[RasterLayer], Pixels], unit: np.ndarray, rim: Rim
    ) -> list[dict[str, np.ndarray]]:
        """For each field, `Learned.predict` at some places, which lie in these map `unit`s."""
        layers = self.covariates
        pixels = {
            each.raster.grid: places(pixels_of(each)) for each in one_of_each_grid(layers.values())
        }
        soil = self.main_soils[unit]
        whole = (axis for each in pixels.values() for axis in each.T.clip(-9, 2**31).astype(int))
        same, first = alike(soil, *whole)
        found = [
            {name: np.empty((2, len(first))) for name in (each.learners if each else ())}
            for each in self.learned
        ]
        step = _MOST_VALUES // len(layers)
        for start in range(0, len(first), step):
            some = first[start : start + step]
            centres = {grid: each[some].T + 0.5 for grid, each in pixels.items()}
            values = {
                name: rim.read(each, *centres[each.raster.grid])[0] for name, each in layers.items()
            }
            values[SOIL_TYPE], at = soil[some], pixels[finest(layers.values()).raster.grid][some]
            for learned, own in zip(self.learned, found, strict=True):
                for name, predicted in (
                    self._predict(learned, values, at).items() if learned else ()
                ):
                    own[name][:, start : start + step] = predicted
        return [{name: each[:, same] for name, each in own.items()} for own in found]

    def _predict(
        self, learned: Learned, values: Mapping[str, np.ndarray], at: np.ndarray
    ) -> dict[str, np.ndarray]:
        def predict(start: int) -> dict[str, np.ndarray]:
            some = slice(start, start + _PLACES_A_TASK)
            return learned.predict({name: each[some] for name, each in values.items()}, at[some])

        each = self.pool.map if self.pool else map
        parts = list(each(predict, range(0, len(at), _PLACES_A_TASK)))
        return {name: np.hstack([part[name] for part in parts]) for name in learned.learners}
