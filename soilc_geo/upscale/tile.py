"""All the work on one tile. Threads and a cluster's workers call the same function."""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from soilc_geo.geostats import Cells, Support
from soilc_geo.read.maps.class_map import ClassMap
from soilc_geo.read.maps.rasters import apply
from soilc_geo.upscale import grid as grids
from soilc_geo.upscale.estimates import Residuals, with_drift
from soilc_geo.upscale.grid import Tile
from soilc_geo.upscale.lattice import Lattice
from soilc_geo.upscale.learning import SOIL_TYPE, Learning
from soilc_geo.upscale.parts import Parts
from soilc_geo.upscale.pieces import Cutter, Patch, Pieces
from soilc_geo.upscale.region import Zoning
from soilc_geo.upscale.sampling import RasterLayer
from soilc_geo.upscale.sums import Ground, KrigedSums, Sums
from soilc_geo.upscale.tile_maps import Brush, Task, TileMaps

_PROBES = 40_000


@dataclass(frozen=True, eq=False)
class TileResult:
    tile: Tile
    area: np.ndarray
    maps: list[TileMaps]
    sums: Sums


@dataclass(frozen=True, eq=False)
class _Kriged:
    """Some nodes with a margin of one, and each field's residuals and deviations at them."""

    window: Tile
    cells: Cells
    fields: list[tuple[Residuals, np.ndarray] | None]


@dataclass(frozen=True)
class TileWork:
    """Maps the `tasks` on one tile. With `support`, it also measures the zones.

    Each cell has `across` by `across` of the lattice's nodes. `legend` is the soil map without its
    polygons, and with `by_unit` the class means are those of its units. With a `pool`, the tasks
    are kriged on its threads.
    """

    lattice: Lattice
    across: int
    zonings: list[Zoning]
    legend: ClassMap
    by_unit: bool
    covariates: dict[str, RasterLayer]
    learning: Learning | None
    tasks: list[Task]
    support: Support | None
    pool: Executor | None = None

    def __call__(self, patch: Patch) -> TileResult | None:
        area, sums = np.zeros(patch.tile.shape), None
        maps = [TileMaps.blank(task, patch.tile) for task in self.tasks]
        for kriged, block, pieces in self._blocks(patch):
            found = self._add_block(patch.tile, area, maps, kriged, block, pieces)
            sums = found if sums is None else sums + found
        if sums is None:
            return None
        maps = [each.finished(task, area > 0) for task, each in zip(self.tasks, maps, strict=True)]
        return TileResult(patch.tile, area.astype(np.float32), maps, sums)

    def _blocks(self, patch: Patch) -> Iterator[tuple[_Kriged, Tile, Pieces]]:
        """The tile's ground, in blocks that are small enough to hold pixel by pixel."""
        cutter = Cutter(self.lattice, self.zonings, self.covariates, self.learning, patch)
        for nodes in cutter.reached(patch.tile.refined(self.across), grids.TILE_SIZE):
            whole = cutter.by_polygons(nodes)
            if not len(whole.area):
                continue
            kriged = self._krige(cutter, nodes.widened(1), whole)
            if not cutter.has_rasters:
                yield kriged, nodes, whole
                continue
            for block in self.lattice.blocks(nodes):
                if kriged.cells.inside[block.within(kriged.window)].any():
                    pieces = cutter.by_rasters(block)
                    if len(pieces.area):
                        yield kriged, block, pieces

    def _krige(self, cutter: Cutter, window: Tile, pieces: Pieces) -> _Kriged:
        """A node's deviation is that of a point in the middle of its ground, on its main soil."""
        node, size = pieces.nodes_in(window), window.shape[0] * window.shape[1]
        area = np.bincount(node, pieces.area, size)
        nodes = self.lattice.nodes
        x, y = nodes.centres_m(window)
        # The neighbours give the slopes.
        inside = _with_neighbours(area.reshape(window.shape) > 0) & np.isfinite(x + y)
        covariates, at = {}, np.flatnonzero(area > 0)
        u, v = (
            np.bincount(node, each * pieces.area)[at] / area[at] for each in (pieces.u, pieces.v)
        )
        row, column = np.divmod(at, window.shape[1])
        middles = apply(
            nodes.transform,
            window.columns.start + column + 0.5 + u,
            window.rows.start + row + 0.5 + v,
        )
        for name, layer in self.covariates.items():
            covariates[name] = np.full(window.shape, -1 if layer.names else np.nan)
            covariates[name].ravel()[at] = cutter.rim.read(layer, *layer.pixels(nodes, *middles))[0]
        if any(task.surface and SOIL_TYPE in task.surface.drift for task in self.tasks):
            soil = self.legend.main_soils[pieces.codes[:, 1]]
            covariates[SOIL_TYPE] = _heaviest(node, soil, pieces.area, size).reshape(window.shape)
        learned: list[dict[str, np.ndarray]] = [{}] * len(self.tasks)
        if self.learning:
            unit = _heaviest(node, pieces.codes[:, 1], pieces.area, size)[at]
            learned = self.learning.at(
                lambda layer: layer.pixels(nodes, *middles), unit, cutter.rim
            )
        cells = Cells(x, y, inside, covariates)

        def krige(number: int) -> tuple[Residuals, np.ndarray] | None:
            task = self.tasks[number]
            if not task.surface:
                return None
            own = {name: np.full(window.shape, np.nan) for name in learned[number]}
            for name, plane in own.items():
                plane.ravel()[at] = learned[number][name][0]
            planes, sd = task.surface.krige(replace(cells, covariates=covariates | own))
            residuals = Residuals.of(planes)
            residuals = residuals.pinned(at, u, v) if self.across == 1 else residuals
            return residuals, sd[: task.planes].astype(np.float32)

        each = self.pool.map if self.pool else map
        return _Kriged(window, cells, list(each(krige, range(len(self.tasks)))))

    def _add_block(
        self,
        tile: Tile,
        area: np.ndarray,
        maps: list[TileMaps],
        kriged: _Kriged,
        block: Tile,
        pieces: Pieces,
    ) -> Sums:
        """Add a block's ground to the tile's `area` and `maps`, and return its sums."""
        parts = Parts.of(pieces, self.legend.mixes, self.zonings)
        row = pieces.row[parts.piece] // self.across - tile.rows.start
        column = pieces.column[parts.piece] // self.across - tile.columns.start
        brush, node = Brush.adding(area, row, column, parts.area), pieces.nodes_in(kriged.window)
        stratum, sums = parts.unit if self.by_unit else parts.soil, []
        learned = (pieces.samples and pieces.samples.learned) or [{}] * len(self.tasks)
        for task, own, at_nodes, of_learners in zip(
            self.tasks, maps, kriged.fields, learned, strict=True
        ):
            brush.paint(own.class_mean, task.class_means.T.take(stratum, axis=1))
            sums.append(
                at_nodes
                and self._add_kriged(task, own, brush, at_nodes, node, pieces, parts, of_learners)
            )
        ground = None
        if self.support:
            ground = self._ground(self.support, kriged, block, pieces, parts, stratum)
        gaps = np.array([pieces.gaps[name] for name in self.covariates]).reshape(-1, 2)
        return Sums(ground, gaps, tuple(sums))

    def _add_kriged(
        self,
        task: Task,
        maps: TileMaps,
        brush: Brush,
        at_nodes: tuple[Residuals, np.ndarray],
        node: np.ndarray,
        pieces: Pieces,
        parts: Parts,
        learned: dict[str, np.ndarray],
    ) -> KrigedSums:
        assert task.surface and maps.estimate is not None and maps.sd is not None
        residual, sd = at_nodes[0].at(node, pieces.u, pieces.v), at_nodes[1]
        found = with_drift(
            task.surface,
            residual,
            pieces,
            parts,
            self.legend.whole_shares,
            learned,
            signed=task.signed,
        )
        estimate, layers = found.values, len(found.values)
        raised = np.zeros((parts.by_zone.shape[0], layers))
        if found.raised is not None:
            raised = parts.by_zone @ found.raised.T
        doubt = found.doubt
        if task.planes > layers:
            doubt = np.column_stack([doubt, doubt.sum(axis=1)])
            estimate = np.vstack([estimate, estimate.sum(axis=0)])
            raised = np.column_stack([raised, raised.sum(axis=1)])
        pairs = zip(task.surface.variability, estimate, strict=False)
        factors = np.array([each.at(level, parts.soil) for each, level in pairs])
        brush.paint(maps.estimate, estimate)
        brush.paint(maps.sd, sd.reshape(len(sd), -1).take(node[parts.piece], axis=1) ** 2 * factors)
        return KrigedSums(
            parts.by_zone @ estimate.T,
            raised,
            doubt,
            found.drift_sums,
            parts.by_zone @ factors[:layers].T,
            np.array([estimate.min(axis=1), estimate.max(axis=1)]),
        )

    def _ground(
        self,
        support: Support,
        kriged: _Kriged,
        block: Tile,
        pieces: Pieces,
        parts: Parts,
        stratum: np.ndarray,
    ) -> Ground:
        node, size = pieces.nodes_in(block)[parts.piece], block.shape[0] * block.shape[1]
        area, window = (
            np.bincount(node, parts.area, size).reshape(block.shape),
            block.within(kriged.window),
        )
        cells = Cells(kriged.cells.x[window], kriged.cells.y[window], area > 0)
        step = max(int(np.sqrt(np.prod(self.lattice.nodes.shape, dtype=float) / _PROBES)), 1)
        some = np.s_[-block.rows.start % step :: step, -block.columns.start % step :: step]
        on_grid = np.meshgrid(*self.lattice.nodes.axes(block), copy=False)
        probes = [each[some][cells.inside[some]] for each in (cells.x, cells.y, area, *on_grid)]
        strata = self.legend.shares.shape[0 if self.by_unit else 1]
        # Each part stands at its node, and the support adds up those that share a place.
        x, y = (each.ravel().take(node)[None] for each in (cells.x, cells.y))
        shapes = support.terms(Cells(x, y, np.ones(x.shape, bool)), parts.by_zone.tocsr())
        return Ground(parts.grouped(stratum, strata), shapes, np.column_stack(probes))


def _with_neighbours(inside: np.ndarray) -> np.ndarray:
    wider = inside.copy()
    wider[1:] |= inside[:-1]
    wider[:-1] |= inside[1:]
    wider[:, 1:] |= inside[:, :-1]
    wider[:, :-1] |= inside[:, 1:]
    return wider


def _heaviest(group: np.ndarray, code: np.ndarray, weight: np.ndarray, count: int) -> np.ndarray:
    """For each of `count` groups, the code of its heaviest member; -1 if it has none."""
    most, result = np.zeros(count), np.full(count, -1)
    np.maximum.at(most, group, weight)
    winners = weight == most[group]
    np.maximum.at(result, group[winners], code[winners])
    return result
