"""The flow of a run: files, profiles, models, maps and totals, results."""

import os
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

from soilc_geo.findings import Findings
from soilc_geo.geostats import Interpolator, prepare_kriging
from soilc_geo.inventory import Inventory, inventory_of
from soilc_geo.models.change import find_changes, with_changes
from soilc_geo.models.change_review import review_changes
from soilc_geo.models.inputs import Inputs, read_inputs
from soilc_geo.models.paths import with_every_file
from soilc_geo.models.review import review_outputs
from soilc_geo.models.run import run_models
from soilc_geo.models.table import profile_table
from soilc_geo.plugin.registry import Registry
from soilc_geo.progress import Steps
from soilc_geo.results.results import Results
from soilc_geo.results.run_record import data_files, input_files, make_record
from soilc_geo.settings.project import Project
from soilc_geo.settings.project_file import load_project
from soilc_geo.upscale.groups import compare_groups, group_labels
from soilc_geo.upscale.placement import place_profiles, with_maps
from soilc_geo.upscale.plan import make_plan
from soilc_geo.upscale.region import Region, read_region
from soilc_geo.upscale.steps import upscale
from soilc_geo.upscale.study import Study
from soilc_geo.workers import Threads, tile_workers
from soilc_geo.write.contents import NETCDF, fixed_names, prepare_writing, write_results
from soilc_geo.write.folder import require_writable, results_folder
from soilc_geo.write.scratch import Scratch

ProjectLike = str | os.PathLike[str] | Mapping[str, Any] | Project


def run(
    project: ProjectLike,
    *,
    out: str | os.PathLike[str] | None = None,
    plugins: Iterable[Any] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Inventory:
    """Run the models on every profile, and map and total their variables.

    Parameters
    ----------
    project
        A project file, the run.json of a run to repeat, a `Project`, or its sections as a dict.
    out
        A folder to write the results to. For large grids this is faster than `Inventory.write`.
    plugins
        Plugins that are not installed: modules with hooks, or bare records such as a `Model`.
    workers
        The number of threads; by default one a core.
    scheduler
        The address of a Dask scheduler, whose workers then take the tiles.
    progress
        Show the steps on standard error.
    """
    project, findings, steps = load_project(project), Findings(), Steps(shown=progress)
    registry, threads = Registry(findings, plugins), Threads(workers)
    project = with_every_file(project, registry)
    engine = registry.get(Interpolator, project.kriging.engine, "kriging.engine")
    names = fixed_names(has_maps=True, html=project.report.html)
    with (
        nullcontext() if out is None else results_folder(out, names, data_files(project)) as target,
        tile_workers(threads, scheduler) as tile_pool,
    ):
        html = bool(target) and project.report.html
        with steps.step("Reading"), threads.beside(partial(prepare_writing, html=html)):
            region, inputs = _read(project, registry, threads, findings)
            inputs, placement = place_profiles(inputs, region, findings)
            labels = group_labels(inputs, region, placement)
        outlines = threads.begin(region.outlines)
        with steps.step("Running models"):
            outputs = run_models(inputs, findings, with_errors=True)
            review_outputs(inputs, outputs, findings)
            changes = find_changes(inputs, outputs, findings, with_errors=True)
            review_changes(inputs, changes, findings)
        scratch, study = Scratch(target), Study(project, inputs.sites, region, placement)
        plan = make_plan(study, outputs, changes, findings)
        outputs, mapped = with_changes(outputs, changes), plan.outputs
        with scratch.store(region, project, outputs, mapped) as store:
            upscaled = upscale(study, plan, engine, store, threads, tile_pool, steps, findings)

        record = make_record(
            inputs, outputs, registry, findings, region.grid, mapped, upscaled.kriging
        ) | {"change": upscaled.changes}
        tables = upscaled.tables | {
            "profiles": profile_table(inputs.sites.rows, outputs),
            "groups": compare_groups(mapped, labels, placement.plot),
            "findings": findings.table(),
        }
        points = placement.points(inputs.sites.rows, region.grid.crs)
        zones = outlines().merge(tables["totals"][["zoning", "zone"]].drop_duplicates())
        results = Results.of(record, tables, rasters=scratch.rasters(), points=points, zones=zones)
        if target:
            results = write_results(results, target, threads, steps)
            results = replace(results, rasters=scratch.moved(results.rasters, target.path / NETCDF))
    return inventory_of(results)


def _read(
    project: Project, registry: Registry, threads: Threads, findings: Findings
) -> tuple[Region, Inputs]:
    """The maps and the tables at once, with findings and errors as if the maps came first."""
    # GDAL's warnings become Python's only in the thread that first imports this.
    import pyogrio  # noqa: F401

    of_tables = Findings()

    def read_tables() -> Inputs:
        inputs = read_inputs(project, registry, of_tables, located=True)
        prepare_kriging(len(inputs.sites.rows), project.kriging.neighbours)
        return inputs

    with threads.beside(read_tables) as inputs:
        read = read_region(project, findings), inputs()
    findings.absorb(of_tables)
    return read


def run_profiles(
    project: ProjectLike,
    *,
    out: str | os.PathLike[str] | None = None,
    plugins: Iterable[Any] = (),
    progress: bool = False,
) -> Inventory:
    """Run the models alone, which needs no coordinates and no map. See `run` for the arguments."""
    project, findings, steps = load_project(project), Findings(), Steps(shown=progress)
    registry = Registry(findings, plugins)
    project = with_every_file(project, registry)
    if out is not None:
        require_writable(out, fixed_names(has_maps=False, html=False), input_files(project))
    with steps.step("Reading"):
        inputs = with_maps(read_inputs(project, registry, findings, located=False), findings)
    with steps.step("Running models"):
        outputs = run_models(inputs, findings)
        review_outputs(inputs, outputs, findings)
        changes = find_changes(inputs, outputs, findings)
        review_changes(inputs, changes, findings)
        outputs = with_changes(outputs, changes)
    record = make_record(inputs, outputs, registry, findings)
    tables = {"profiles": profile_table(inputs.sites.rows, outputs), "findings": findings.table()}
    inventory = Inventory(record, tables)
    if out is not None:
        inventory.write(out)
    return inventory
