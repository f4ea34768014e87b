import signal
import subprocess
import sys

import pandas as pd
import pytest

from soilc_geo.commands.cli import main
from synthetic import box, halves, layered_project, polygons, save, snapshot, survey


@pytest.fixture
def soilc(monkeypatch, capsys):
    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["soilc", *map(str, arguments)])
        monkeypatch.setenv("COLUMNS", "200")
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return call


def test_help_imports_nothing_heavy():
    script = "import sys, soilc_geo.commands.cli; print({'numpy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_a_run_ends_with_its_totals_by_both_methods(soilc, tmp_path):
    status, out, err = soilc("run", save(layered_project(), tmp_path))
    rows = pd.read_csv(tmp_path / "results/totals.csv").query("zoning == 'region'")
    assert status == 0
    for row in rows.query("bottom_cm - top_cm == 100").itertuples():
        assert f"{row.total_t / 1e6:.1f} ± {row.se_t / 1e6:.1f} Tg" in out
    assert "Kriging and totalling" in err
    assert "warning: " in err


def test_profiles_needs_no_coordinates_and_no_map(soilc, tmp_path):
    file = save({"profiles": {"path": survey().drop(columns=["x", "y"])}}, tmp_path)
    assert soilc("profiles", file)[0] == 0
    assert {p.name for p in snapshot(tmp_path / "results")} == {
        "profiles.csv",
        "findings.csv",
        "run.json",
    }


@pytest.mark.parametrize(
    ("old", "new", "remedy"),
    [
        ("profiles.csv", "profile.csv", "profiles.csv"),
        ('"soc_density"', '"sic_density"', "caco3"),
        ('"soc_density"', '"soc_densty"', "Did you mean 'soc_density'"),
        ('"resolution"', '"resolutoin"', "Did you mean 'resolution'"),
        ("\"column\" = 'name'", "\"column\" = 'nam'", "Did you mean 'name'"),
        ('.csv", "crs" = \'EPSG:3035\'', '.csv"', "crs"),
        ('.csv", "crs" = \'EPSG:3035\'', '.csv", "crs" = \'EPSG:32633\'', "Check `crs`"),
        ('.csv",', '.csv", columns = { soc = "bulk_density" },', "unit"),
        ('.csv",', '.csv", columns = { sco = "top" },', "unknown key 'sco'"),
        ("kriging = {", 'kriging = { engine = "gstat"', "'native'"),
        ("kriging = {", 'kriging = { drift = ["dem"]', "[covariates]"),
        ("kriging = {", "kriging = { variogram = { range = 5 }", "`partial_sill`"),
        ("grid = {", "grid = {{", "line 3"),
    ],
)
def test_a_fault_gives_status_2_and_one_message_and_spares_the_results(
    soilc, tmp_path, old, new, remedy
):
    file = save(layered_project(), tmp_path)
    soilc("profiles", file)
    before = snapshot(tmp_path / "results")
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))
    for command in ("run", "check"):
        status, out, err = soilc(command, file)
        assert (status, out, err.count("error: ")) == (2, "", 1)
        assert remedy in err
    assert snapshot(tmp_path / "results") == before


def test_a_missing_project_file_is_named(soilc, tmp_path):
    status, _, err = soilc("run", tmp_path / "none.toml")
    assert (status, "none.toml" in err, list(tmp_path.iterdir())) == (2, True, [])


def test_check_counts_usable_profiles_and_writes_nothing(soilc, tmp_path):
    soils = pd.concat([halves(), polygons({"island": box(110, 0, 120, 10)})])
    file = save(layered_project(soils=soils), tmp_path)
    before = snapshot(tmp_path)
    status, out, _ = soilc("check", file)
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert (status, snapshot(tmp_path)) == (0, before)
    assert {"soc_density 0-20 cm 60 0", "soc_density 50-100 cm 48 0"} <= set(lines)
    assert "island (100 km²)" in out


def test_check_counts_each_lost_profile_once_under_its_own_cause(soilc, tmp_path):
    rows = ["A,0,30,2,x", "A total,0,30,2,x", "B,30,0,2,x", "C,0,30,,x", "D,0,30,200,x"]
    rows += ["E,60,80,2,x", "F,0,30,2,y", "G,0,30,1,x", "H,0,30,3,x"]
    (tmp_path / "h.csv").write_text("\n".join(["id,top,bottom,soc (%),lab", *rows]))
    text = '[profiles]\npath = "h.csv"\nwhere = { lab = "x" }\n[depths]\nlayers = [0, 30]\n'
    (tmp_path / "soilc.toml").write_text(text)
    lines = [" ".join(line.split()) for line in soilc("check", tmp_path)[1].splitlines()]
    start = lines.index("Rows read from h.csv 9")
    assert lines[start + 1 : start + 9] == [
        "notes and totals -1",
        "left out by `where` -1",
        "Profiles 7",
        "with no horizon whose depths can be read -1",
        "whose soc is impossible or no number -1",
        "with no soc -1",
        "measured only outside the layers -1",
        "Used by soc_density 3",
    ]


def test_plugins_lists_models_with_their_columns_variables_and_settings(soilc):
    status, out, _ = soilc("plugins")
    assert status == 0
    for text in ("sic_density", "caco3 [g/kg] or tic", "sic [kg/m2]", "input_ratio", "pykrige"):
        assert text in out


def test_demo_does_not_write_over_an_edited_copy(soilc, tmp_path):
    (tmp_path / "soilc.toml").write_text("mine")
    assert soilc("demo", tmp_path)[0] == 2
    assert list(snapshot(tmp_path).values()) == [b"mine"]


def test_a_polite_kill_while_a_plugin_loads_ends_the_run(soilc, tmp_path, install):
    install("slow", "import signal; signal.raise_signal(signal.SIGTERM)")
    status, out, err = soilc("run", save(layered_project(), tmp_path / "project"))
    assert (status, out, err) == (128 + signal.SIGTERM, "", "")
    assert not (tmp_path / "project" / "results").exists()


def test_a_run_says_where_another_projects_results_went(soilc, tmp_path):
    file = save(layered_project(report={}, depths={"layers": [0, 20]}), tmp_path)
    soilc("profiles", file)
    (tmp_path / "second.toml").write_text(file.read_text())
    status, _, err = soilc("run", tmp_path / "second.toml")
    assert (status, err.count("moved to kept-1/")) == (0, 1)
