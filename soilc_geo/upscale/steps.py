"""From the profiles' values to maps and totals, by a plan: fit, sweep, total, review."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from soilc_geo.findings import Findings
from soilc_geo.geostats import Interpolator
from soilc_geo.progress import Steps
from soilc_geo.schema import typed_table
from soilc_geo.upscale.change import describe_change
from soilc_geo.upscale.change_review import review_rate
from soilc_geo.upscale.combination import Combination, Node, parts_of, totals_of
from soilc_geo.upscale.covariates_used import CovariatesUsed
from soilc_geo.upscale.fit import Field, Fitter, Part
from soilc_geo.upscale.plan import Plan
from soilc_geo.upscale.review import Reviewer, report_agreement, report_holes
from soilc_geo.upscale.study import Study
from soilc_geo.upscale.sweep import MapStore, StoreBehind, reached_tiles, sweep
from soilc_geo.upscale.tables import described, field_tables
from soilc_geo.upscale.totals import total
from soilc_geo.workers import Threads, Workers, serial_blas

# One pass over the tiles takes fields until they have this many columns or bytes.
_PASS_COLUMNS = 16
_PASS_BYTES = 400e6
# So many of the tiles' maps may wait to be stored.
_MAPS_WAITING = 24


@dataclass(frozen=True, eq=False)
class Upscaled:
    """The region's tables by name, how each column was kriged, and the design of each change."""

    tables: dict[str, pd.DataFrame]
    kriging: dict[tuple[str, int], dict[str, Any]]
    changes: list[dict[str, Any]]


def upscale(
    study: Study,
    plan: Plan,
    engine: Interpolator,
    store: MapStore,
    threads: Threads,
    workers: Workers,
    steps: Steps,
    findings: Findings,
) -> Upscaled:
    """Maps go into `store` tile by tile. Fields go a few at a time, which bounds the memory."""
    fit, reach = Fitter(study, engine), reached_tiles(study.region)
    rows: dict[Node, dict[str, list[pd.DataFrame]]] = {}
    kriging: dict[tuple[str, int], dict[str, Any]] = {}
    holes: dict[str, np.ndarray] = {}
    rates = {each.change.rate.variable.name: each for each in plan.designs}
    ground, used, count = None, None, len(reach) * len(_parts(plan.nodes))
    with (
        serial_blas(),
        steps.step("Kriging and totalling", count) as advance,
        threads.behind(_MAPS_WAITING) as later,
    ):
        store = StoreBehind(store, later)
        for nodes, fields in _batches(plan, partial(threads.map, fit)):
            swept = sweep(study, reach, nodes, fields, ground, store, workers, advance)
            ground, holes = swept.ground, holes | swept.holes
            used = used or CovariatesUsed(study, ground)
            pairs = zip(fields.values(), swept.kriged, strict=True)
            of_parts = threads.map(partial(total, study, ground), pairs)
            totalled = dict(zip(fields, of_parts, strict=True))
            of_nodes = [totals_of(node, totalled) for node in nodes]
            entries = threads.map(described, [each.field for each in of_nodes])
            for node, found, entry in zip(nodes, of_nodes, entries, strict=True):
                name = node.output.variable.name
                if name in rates:
                    # All else that could be said of a rate is said of its change.
                    review_rate(rates[name], ground, found, findings)
                else:
                    fitted = [totalled[each] for each in _own_parts(node)]
                    Reviewer(study, ground, findings, name).review(found, fitted)
                rows[node] = field_tables(study, ground, found)
                about = used.described(found.field, name, Findings() if name in rates else findings)
                kriging |= {key: each | about for key, each in entry.items()}
            fields.clear()
            totalled.clear()
            of_nodes.clear()
    assert ground is not None
    report_agreement(study, findings)
    report_holes(study, ground, holes, findings)
    tables = {
        name: typed_table(name, [part for node in plan.nodes for part in rows[node][name]])
        for name in rows[plan.nodes[0]]
    }
    changes = [describe_change(study, ground, fit, each) for each in plan.designs]
    return Upscaled(tables, kriging, changes)


def _parts(nodes: Iterable[Node]) -> list[Part]:
    return list(dict.fromkeys(part for node in nodes for part in parts_of(node)))


def _own_parts(node: Node) -> list[Part]:
    """Those that are fitted for this node, and are no results of their own."""
    if isinstance(node, Combination) and node.direct and not node.independent:
        return _own_parts(node.direct)
    return _parts([node])


def _batches(
    plan: Plan, fit: Callable[[list[Part]], Iterator[Field]]
) -> Iterator[tuple[list[Node], dict[Part, Field]]]:
    bundles = plan.bundles()
    fitted = fit([part for bundle in bundles for part in _parts(bundle)])
    nodes: list[Node] = []
    fields: dict[Part, Field] = {}
    for bundle in bundles:
        nodes += bundle
        fields |= {part: next(fitted) for part in _parts(bundle)}
        size = sum(each.surface.nbytes for each in fields.values() if each.surface)
        columns = sum(len(each.columns) for each in fields)
        if columns >= _PASS_COLUMNS or size > _PASS_BYTES or bundle is bundles[-1]:
            yield nodes, fields
            nodes, fields = [], {}
