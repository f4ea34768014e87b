"""The report's page, put together from a run's results."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from soilc_geo.report import caveats, chapter, errors, methods, tables, wording, zones
from soilc_geo.report.atlas import WIDTH, Atlas
from soilc_geo.report.change import change_tables
from soilc_geo.report.thumbnails import Written
from soilc_geo.results.results import Results

# What keeps a report of many variables or zones small: the zones' rows over all variables and
# layers, and the number of variables up to which maps are finer and sections start open.
_ZONE_ROWS = 2400
_FEW_VARIABLES = 4


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.globals["wording"] = wording
    return environment


def template(name: str) -> jinja2.Template:
    return _environment().get_template(name)


def by_variable(table: pd.DataFrame) -> Callable[[str], pd.DataFrame]:
    positions = table.groupby("variable", sort=False).indices
    return lambda name: table.take(positions.get(name, []))


def render(results: Results, written: Written) -> str:
    """report.html, which needs no network and no script."""
    record, findings, points = results.record, results.findings, results.points
    columns = sum(len(each["layers"]) for each in record["variables"] if each["mapped"])
    totals = tables.Totals(results.totals, _ZONE_ROWS // columns)
    atlas = Atlas(record["grid"], points, results.zones)
    alerts = caveats.group_alerts(findings, record)
    marks = {
        each["name"]: [alert.number for alert in alerts if each["name"] in alert.variables]
        for each in record["variables"]
    }
    chapters = _chapters(results, written, totals, atlas)
    touches = [touch for each in chapters for touch in each["touches"]]
    used = _profiles_used(results)
    return template("report.html").render(
        record=record,
        title=record["settings"]["report"].get("title") or "Soil carbon inventory",
        grid=methods.grid_text(record["grid"]),
        totals=totals,
        headline=tables.headline(record, totals, marks),
        alerts=alerts,
        read=len(points),
        placed=int(points["used"].sum()),
        used=used,
        atlas=atlas,
        frame_width=WIDTH,
        chapters=chapters,
        few=len(chapters) <= _FEW_VARIABLES,
        unmapped=profile_means(results, [v for v in record["variables"] if not v["mapped"]]),
        flags=caveats.flag_table(touches, several=len(chapters) > 1),
        short_pits=errors.short_pit_table(record),
        change=change_tables(results),
        advice=errors.advice(chapters),
        findings=caveats.finding_tables(findings, record),
        methods=methods.Methods(
            record, totals, findings, {each.flag for each in touches}, used, results.budget
        ),
        provenance=methods.provenance(record),
    )


def _profiles_used(results: Results) -> int:
    mapped = [each["name"] for each in results.record["variables"] if each["mapped"]]
    rows, points = results.profiles, results.points
    valued = rows["id"][rows["variable"].isin(mapped) & rows["value"].notna()].unique()
    # With very many ids, `isin` is slow.
    return int((points["used"] & (pd.Index(valued).get_indexer(points["id"]) >= 0)).sum())


def _chapters(
    results: Results, written: Written, totals: tables.Totals, atlas: Atlas
) -> list[dict[str, Any]]:
    record, points, maps = results.record, results.points, results.maps
    profiles = results.profiles[["id", "variable", "top_cm", "bottom_cm", "value", "flags"]]
    if not points["used"].all():
        profiles = profiles[~profiles["id"].isin(points["id"][~points["used"]])]
    values, predictions, scores, groups = map(
        by_variable, (profiles, results.predictions, results.validation, results.groups)
    )
    findings = results.findings
    alerts = by_variable(findings[findings["severity"] == "alert"])
    mapped = [(at, each) for at, each in enumerate(record["variables"]) if each["mapped"]]
    pixels = 800 if len(mapped) <= _FEW_VARIABLES else 520
    chapters = []
    for at, variable in mapped:
        name = variable["name"]
        *layers, whole = (each for each in maps if each.variable is variable)
        predicted, touches = predictions(name), caveats.touches(variable, values(name))
        located = atlas.points(predicted["id"])
        kriged = [each["kriging"] for each in variable["layers"] if each["kriging"]]
        how = methods.drift_text(kriged[-1]) if kriged else ""
        if "sum_of" in variable:
            how = f"taking the kriged maps' {methods.sum_text(variable)}"
        own_alerts = alerts(name)["message"].unique().tolist()
        chapters.append(
            {
                "key": f"variable-{at}",
                "variable": variable,
                "alerts": [caveats.without_folders(each, record) for each in own_alerts[:10]],
                "points": located,
                "kriging": how,
                "layers": tables.by_layer(record, variable, totals),
                "budgets": errors.budgets(results, variable, totals),
                "zonings": {
                    zoning: zones.by_zone(variable, totals, zoning)
                    for zoning, count in totals.counts.items()
                    if count > 1 or zoning not in ("region", "soil_type")
                },
                "plots": chapter.plots(variable, predicted),
                "covariates": chapter.covariate_table(variable),
                "groups": chapter.group_tables(variable, groups(name)),
                "validation": chapter.validation_tables(record, variable, scores(name)),
                "touches": touches,
                "flags": caveats.flag_table(touches, several=False),
                # Last, as these may have to wait for their files.
                "layer_maps": chapter.layer_maps(layers, written),
                "maps": chapter.column_maps(whole, written, located, pixels),
            }
        )
    return chapters


def profile_means(results: Results, variables: list[dict[str, Any]]) -> tables.Table:
    """The plain statistics of these variables' whole columns, over all profiles."""
    table = tables.Table("", ["Variable", "Mean", "Median", "Least", "Greatest", "Profiles"])
    table.note = "Statistics of all profiles read, not weighted by area."
    if not variables:
        return table
    rows_of = by_variable(results.profiles[["variable", "top_cm", "bottom_cm", "value"]])
    for variable in variables:
        rows, layer = rows_of(variable["name"]), variable["layers"][-1]
        values = rows["value"][chapter.in_layer(rows, layer)].dropna()
        about = wording.subtitle(
            variable, wording.depth(layer), wording.unit_text(variable["unit"])
        )
        numbers = values.mean(), values.median(), values.min(), values.max()
        cells = [tables.Cell(wording.number(each)) for each in numbers]
        name = tables.Cell(wording.title(variable), note=about)
        table.rows.append([name, *cells, tables.Cell(f"{len(values):,}")])
    return table
