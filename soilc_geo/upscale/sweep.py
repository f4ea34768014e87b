"""One pass over the tiles: maps go to the store, and sums are added up."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np
import shapely

from soilc_geo.errors import InputError
from soilc_geo.geostats import PointLimits, Support
from soilc_geo.upscale import grid as grids
from soilc_geo.upscale.combination import Node, kriged, maps_of
from soilc_geo.upscale.fit import Field, Part
from soilc_geo.upscale.grid import Grid, Tile
from soilc_geo.upscale.lattice import nodes_across, plot_spacing_m
from soilc_geo.upscale.learning import Learning, one_of_each_grid
from soilc_geo.upscale.pieces import Patch
from soilc_geo.upscale.region import Region
from soilc_geo.upscale.small_zones import lattice_for
from soilc_geo.upscale.study import Study, region_bounds_m
from soilc_geo.upscale.sums import Ground, KrigedSums, Sums
from soilc_geo.upscale.tile import TileResult, TileWork
from soilc_geo.upscale.tile_maps import Task
from soilc_geo.workers import Threads, Workers

_TILES_A_THREAD = 4

Reach = list[tuple[Tile, np.ndarray]]
"""The tiles that the region reaches into, each with the polygons in and around it."""


class MapStore(Protocol):
    def put_area(self, tile: Tile, area: np.ndarray) -> None: ...

    def put(
        self, name: str, band: str, columns: Sequence[int], tile: Tile, planes: np.ndarray
    ) -> None: ...


@dataclass(frozen=True, eq=False)
class StoreBehind:
    """A store that takes its maps `later`, so that the run need not wait for their compression."""

    store: MapStore
    later: Callable[[Callable[[], None]], None]

    def put_area(self, tile: Tile, area: np.ndarray) -> None:
        self.later(partial(self.store.put_area, tile, area))

    def put(
        self, name: str, band: str, columns: Sequence[int], tile: Tile, planes: np.ndarray
    ) -> None:
        self.later(partial(self.store.put, name, band, columns, tile, planes))


@dataclass(frozen=True, eq=False)
class Swept:
    """The sums over all tiles. `holes` has those of `Sums` for each covariate in use."""

    ground: Ground
    holes: dict[str, np.ndarray]
    kriged: tuple[KrigedSums | None, ...]


def reached_tiles(region: Region) -> Reach:
    everywhere = grids.tiles(region.grid.shape, grids.TILE_SIZE)
    tree = shapely.STRtree(region.polygons)
    bounds = np.array([region.grid.bounds(tile) for tile in everywhere])
    reached = np.unique(tree.query(shapely.box(*bounds.T), predicate="intersects")[0])
    # Whether a covariate's pixel lies at the region's edge must not depend on the tile.
    margin = 2 * max((each.lie.longest_side for each in region.covariates.values()), default=0)
    boxes = shapely.box(*(bounds[reached] + np.array([-1, -1, 1, 1]) * margin).T)
    around = (np.sort(tree.query(box, predicate="intersects")) for box in boxes)
    return [(everywhere[at], polygons) for at, polygons in zip(reached, around, strict=True)]


def sweep(
    study: Study,
    reach: Reach,
    nodes: Sequence[Node],
    fields: Mapping[Part, Field],
    ground: Ground | None,
    store: MapStore,
    workers: Workers,
    advance: Callable[[], None],
) -> Swept:
    """Map these nodes. While the `ground` is not known, the pass measures it too."""
    region, work = study.region, _work(study, list(fields.values()), measuring=ground is None)
    sums: Sums | None = None
    with _pool_for_fields(workers, len(reach)) as pool:
        work = replace(
            work, pool=pool, learning=work.learning and replace(work.learning, pool=pool)
        )
        for result in workers.map(work, _patches(region, reach)):
            for _ in fields:
                advance()
            if result is not None:
                _keep_maps(study, result, nodes, fields, store)
                sums = result.sums if sums is None else sums + result.sums
    if sums is None:
        raise InputError("The masks under [zones] leave no ground in the region. Widen them.")
    ground = ground or sums.ground
    assert ground is not None
    return Swept(ground, dict(zip(work.covariates, sums.holes, strict=True)), sums.kriged)


def _pool_for_fields(workers: Workers, tiles: int) -> AbstractContextManager[Executor | None]:
    """Where tiles are few, some threads would wait for the largest. So they share its work."""
    if (
        isinstance(workers, Threads)
        and workers.count > 1
        and tiles < _TILES_A_THREAD * workers.count
    ):
        return ThreadPoolExecutor(workers.count)
    return nullcontext()


def _work(study: Study, fields: Sequence[Field], *, measuring: bool) -> TileWork:
    region, placement = study.region, study.placement
    drift = {name for each in fields if each.surface for name in each.surface.drift}
    covariates = {name: layer for name, layer in region.covariates.items() if name in drift}
    learned = [each.surface.learned if each.surface else None for each in fields]
    learning = (
        Learning(learned, region.covariates, region.soil.main_soils) if any(learned) else None
    )
    rasters = one_of_each_grid([*region.raster_zones, *region.covariates.values()])
    between_m = plot_spacing_m(placement.xy_m[placement.located], placement.plot[placement.located])
    across = nodes_across(region.grid, region.cells, between_m, rasters)
    nodes = region.grid.refined(across)
    # An error needs fewer digits than a total, so cells that fit between profiles will do for it.
    for_errors = region.grid if region.grid.spacing_m <= between_m else nodes
    # Zones from rasters must get the same areas in every pass, whichever covariates it uses.
    followed = rasters if region.raster_zones or learning else one_of_each_grid(covariates.values())
    return TileWork(
        lattice_for(region, across, followed),
        across,
        region.zonings,
        replace(region.soil, polygons=region.polygons[:0], codes=region.soil.codes[:0]),
        placement.soils.by_unit,
        covariates,
        learning,
        [_task(each, study.project.kriging.limits) for each in fields],
        _support(region, for_errors) if measuring else None,
    )


def _task(fitted: Field, with_limits: bool) -> Task:
    signed, limits = fitted.output.variable.signed, fitted.limits * with_limits
    return Task(fitted.means.mean, fitted.surface, len(fitted.kriged), signed, limits)


def _patches(region: Region, reach: Reach) -> Iterator[Patch]:
    for tile, at in reach:
        yield Patch(tile, shapely.to_wkb(region.polygons[at]), region.codes[at])


def _keep_maps(
    study: Study,
    result: TileResult,
    nodes: Sequence[Node],
    fields: Mapping[Part, Field],
    store: MapStore,
) -> None:
    if result.sums.ground:
        store.put_area(result.tile, result.area)
    of_parts, project = dict(zip(fields, result.maps, strict=True)), study.project
    limits = PointLimits(project.report.confidence, signed=True) if project.kriging.limits else None
    for node in nodes:
        name, maps = node.output.variable.name, maps_of(node, fields, of_parts, limits)
        columns = [node.columns[at] for at in kriged(node, fields)]
        store.put(name, "_class_mean", node.columns, result.tile, maps.class_mean)
        bands = {
            "": maps.estimate,
            "_sd": maps.sd,
            "_lower_limit": maps.lower_limit,
            "_upper_limit": maps.upper_limit,
        }
        for band, planes in bands.items():
            if planes is not None:
                store.put(name, band, columns, result.tile, planes)


def _support(region: Region, grid: Grid) -> Support:
    west, south, east, north = region_bounds_m(region)
    margin = 2 * grid.spacing_m
    bounds = (west - margin, south - margin, east + margin, north + margin)
    if grid.true_distances:
        west, south, east, north = grid.bounds(grid.whole)
        x, y = grid.in_metres(np.array([west, east]), np.array([south, north]))
        # From this corner, all the nodes of one cell fall in one place of the support.
        bounds = (x[0] + grid.spacing_m / 4, y[0] + grid.spacing_m / 4, x[1], y[1])
    return Support(bounds, grid.spacing_m, len(region.zones))
