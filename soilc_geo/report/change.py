"""What a change between two surveys comes to, in figures and in words."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import pandas as pd

from soilc_geo.plugin.records import Variable
from soilc_geo.readable import figures, mass
from soilc_geo.report import wording
from soilc_geo.report.chapter import in_layer
from soilc_geo.report.tables import Cell, Entry, Table, numbered, total_cells
from soilc_geo.report.wording import METHODS, NOTHING, counted, listed, number
from soilc_geo.results.results import Results
from soilc_geo.settings.change import span_text
from soilc_geo.units import CO2_A_CARBON
from soilc_geo.upscale.change_review import is_carbon

POWER = 0.8
BASES = {
    "mineral_mass": "equivalent mineral mass",
    "soil_mass": "equivalent soil mass",
    "depth": "fixed depth",
}


@dataclass(frozen=True)
class Verdict:
    """The region's change in one variable's whole column, by kriging where there is a map."""

    stock: dict[str, Any]
    design: dict[str, Any]
    delta: Any
    rate: Any
    by_class: Any

    @property
    def word(self) -> str:
        if not self.delta.high_t >= self.delta.low_t:
            return "of unknown error"
        if self.delta.low_t > 0:
            return "a gain"
        return "a loss" if self.delta.high_t < 0 else "not told apart from zero"

    @property
    def least_detectable_t(self) -> float:
        """The change that this design would tell from zero four times in five."""
        reach = (self.delta.high_t - self.delta.low_t) / 2
        return reach + NormalDist().inv_cdf(POWER) * self.delta.se_t

    @property
    def co2_t_a_year(self) -> float:
        """To three figures; positive where the soil takes it up; NaN for what is not carbon."""
        about = Variable(self.stock["name"], "", description=self.stock["description"])
        return float(f"{CO2_A_CARBON * self.rate.total_t:.3g}") if is_carbon(about) else math.nan


def verdicts(results: Results) -> list[Verdict]:
    record, found = results.record, []
    region = numbered(results.totals).query("zoning == 'region'")
    for design in record["change"]:
        stock = next(each for each in record["variables"] if each["name"] == design["variable"])
        layer = stock["layers"][-1]
        whole = region[in_layer(region, layer)]
        delta, rate = (_rows(whole, f"{stock['name']}_{end}") for end in ("delta", "rate"))
        if delta and rate:
            found.append(Verdict(stock, design, delta[-1], rate[-1], delta[0]))
    return found


def _rows(whole: pd.DataFrame, name: str) -> list[Any]:
    """By class means, and then by kriging."""
    return list(whole[(whole["variable"] == name) & whole["total_t"].notna()].itertuples())


def surveys_text(record: Entry) -> str:
    settings = record["settings"]["change"]
    return f"from {span_text(settings['from'])} to {span_text(settings['to'])}"


def design_text(design: dict[str, Any]) -> str:
    parts = [
        counted(design[key], noun) + rest
        for key, noun, rest in (
            ("pairs", "revisited site", ""),
            ("earlier_only", "site", " of the earlier survey"),
            ("later_only", "site", " of the later survey"),
        )
        if design[key]
    ]
    return f"{listed(parts)}, {number(design['years'], 1)} years apart on average"


def change_tables(results: Results) -> list[Table]:
    found = verdicts(results)
    if not found:
        return []
    basis = BASES[results.record["settings"]["change"]["basis"]]
    heads = ["Variable", "Change", "It is", "Least detectable", "t CO₂ a year"]
    table = Table(f"By {basis}, {surveys_text(results.record)}", heads, kind="wordy")
    table.note = (
        f"Later less earlier, ± standard error, with its {wording.level(results.record)} interval "
        "beneath. The least detectable change is the one that this design would tell from zero "
        "four times in five. CO₂ is positive where the soil gains carbon; a change in carbonate "
        "need not be an exchange with the air. Any change in the surveys' methods is in these "
        "figures."
    )
    split = Table(
        "How much of the change by depth is only a change of density",
        ["Variable", "By depth", f"By {basis}", "Density alone"],
        kind="wordy",
    )
    split.note = "By class means. Where soil was compacted, a fixed depth holds more of it."
    for each in found:
        size, unit = wording.total_unit(
            each.stock | {"unit": "kg/m2"}, [each.delta.total_t, each.delta.se_t]
        )
        note = wording.subtitle(each.stock, wording.depth(each.stock["layers"][-1]))
        name = wording.title(each.stock)
        (change,) = total_cells([each.delta], size, unit)
        table.rows.append(
            [
                Cell(name, note=f"{note}, {METHODS[each.delta.method].lower()}"),
                Cell(change.text, change.error, change.note),
                Cell(each.word, note=design_text(each.design)),
                _mass(each.least_detectable_t, size, unit),
                Cell(number(each.co2_t_a_year)),
            ]
        )
        if (by_depth := each.design["by_depth_t"]) is not None:
            tonnes = by_depth, each.by_class.total_t, by_depth - each.by_class.total_t
            places = wording.decimals(max(map(abs, tonnes)) / size)
            cells = [Cell(number(t / size, places), unit) for t in tonnes]
            split.rows.append([Cell(name, note=note), *cells])
    return [table, split] if split.rows and basis != BASES["depth"] else [table]


def verdict_lines(results: Results) -> list[str]:
    """For a terminal, whose table has the totals."""
    lines = []
    for each in verdicts(results):
        basis = BASES[results.record["settings"]["change"]["basis"]]
        line = f"{each.stock['name']} {surveys_text(results.record)}, by {basis}: {each.word}"
        if math.isfinite(each.co2_t_a_year) and not each.delta.low_t <= 0 <= each.delta.high_t:
            line += f" of {figures(abs(each.co2_t_a_year))} t CO₂ a year"
        if math.isfinite(each.least_detectable_t):
            line += f". These surveys can detect a change of {mass(each.least_detectable_t)}"
        lines.append(line + ".")
    return lines


def _mass(tonnes: float, size: float, unit: str) -> Cell:
    return Cell(number(tonnes / size), unit) if math.isfinite(tonnes) else Cell(NOTHING)
