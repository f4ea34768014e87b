"""Every zone's total by both methods, with its errors."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from soilc_geo.geostats import total_errors
from soilc_geo.upscale.budget import (
    LEARNED_DRIFT,
    MAP_CLASSES,
    NEGATIVE_ESTIMATES,
    Effect,
    Totals,
    with_budget,
)
from soilc_geo.upscale.fit import Field
from soilc_geo.upscale.study import Study
from soilc_geo.upscale.sums import Ground, KrigedSums

KG_A_TONNE = 1000


@dataclass(frozen=True, eq=False)
class Totalled:
    """A field with its totals by both methods. `sums` are those of its kriged map.

    `counted` marks the profiles that each column's totals rest on.
    """

    field: Field
    class_mean: Totals
    kriging: Totals | None
    sums: KrigedSums | None
    counted: np.ndarray


def total(study: Study, ground: Ground, swept: tuple[Field, KrigedSums | None]) -> Totalled:
    fitted, sums = swept
    kriging = _kriged(study, ground, fitted, sums) if sums else None
    by_class = _by_class(study, ground, fitted)
    return Totalled(fitted, by_class, kriging, sums, np.isfinite(fitted.values))


def _by_class(study: Study, ground: Ground, fitted: Field) -> Totals:
    means, confidence = fitted.means, study.project.report.confidence
    departures = means.departures(fitted.values, study.placement, study.region)
    totals, error, reach = means.totals(ground.areas, departures, confidence)
    effects = [
        Effect(each.source, each.open, ground.areas @ means.moved(each.values))
        for each in fitted.shifts
    ]
    if fitted.means_by_map:
        effects.append(Effect(MAP_CLASSES, True, ground.areas @ fitted.means_by_map.mean - totals))
    return with_budget(totals, error, np.array([reach, reach]), effects, confidence)


def _kriged(study: Study, ground: Ground, fitted: Field, sums: KrigedSums) -> Totals:
    surface, confidence = fitted.surface, study.project.report.confidence
    assert surface is not None
    located, shifts, soils = study.placement.located, fitted.shifts, study.region.zonings[1]
    layers, columns = fitted.kriged[: len(surface.variograms)], np.s_[..., : len(fitted.kriged)]
    errors = total_errors(
        surface,
        sums.drift,
        ground.shapes,
        confidence,
        variability_sums=sums.variability,
        members=_members(study),
        shifts=[each.values[located][:, layers] for each in shifts],
        parts=range(soils.first, soils.first + len(soils.zones)),
    )
    pairs = zip(shifts, errors.moved, strict=True)
    effects = [Effect(each.source, each.open, moved[columns]) for each, moved in pairs]
    effects.append(Effect(NEGATIVE_ESTIMATES, True, -sums.raised))
    of_learners = np.hypot(errors.of_learners[columns], sums.doubt)
    effects.append(Effect(LEARNED_DRIFT, False, of_learners, shared=False))
    reach = np.array([errors.below, errors.above])
    return with_budget(sums.total, errors.se[columns], reach[columns], effects, confidence)


def _members(study: Study) -> sparse.csr_array:
    """Zones by located profiles: 1 where the profile lies in the zone."""
    placement, zonings = study.placement, study.region.zonings
    codes = placement.codes[placement.located]
    codes[:, 1] = placement.soils.of_map[placement.located]
    profile, zoning = np.nonzero(codes >= 0)
    zone = codes[profile, zoning] + np.array([each.first for each in zonings])[zoning]
    shape = (len(study.region.zones), len(codes))
    return sparse.csr_array((np.ones(len(zone)), (zone, profile)), shape)
