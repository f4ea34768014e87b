"""Workbooks that are read ahead give what they would have given in their turn."""

import pandas as pd
import pytest

from soilc_geo import InputError, Project, run_profiles
from soilc_geo.commands.head_start import head_start
from soilc_geo.read.tables import books


def book(path, carbon):
    pit = {"id": ["A"], "top [cm]": 0, "bottom [cm]": 20, "soc [%]": carbon, "bd [g/cm3]": 1}
    with pd.ExcelWriter(path) as sheets:
        pd.DataFrame(pit).to_excel(sheets, sheet_name="pits", index=False)
        pd.DataFrame({"id": ["A"], "year": 2000}).to_excel(sheets, sheet_name="sites", index=False)
    profiles = {"path": path, "sheet": "pits", "sites_sheet": "sites"}
    return Project(profiles=profiles, depths={"layers": [0, 20]})


def stock(project):
    return run_profiles(project).profiles["value"].item()


def test_each_sheet_is_read_once(tmp_path, monkeypatch):
    project, asked, read = book(tmp_path / "a.xlsx", 2), [], books._read
    monkeypatch.setattr(
        books, "_read", lambda path, sheet: asked.append(sheet) or read(path, sheet)
    )
    with head_start(project):
        assert stock(project) == pytest.approx(4)
    assert asked == ["pits", "sites"]


def test_a_later_run_does_not_get_what_was_read_for_one_that_stopped(tmp_path):
    with head_start(book(tmp_path / "a.xlsx", 2)):
        pass
    assert stock(book(tmp_path / "a.xlsx", 3)) == pytest.approx(6)


def test_a_damaged_workbook_is_refused_as_ever(tmp_path):
    project = book(tmp_path / "a.xlsx", 2)
    (tmp_path / "a.xlsx").write_bytes((tmp_path / "a.xlsx").read_bytes()[:900])
    with head_start(project), pytest.raises(InputError, match="cannot be read as a workbook"):
        stock(project)


def test_text_that_is_named_as_a_workbook_is_read_as_text(tmp_path):
    (tmp_path / "a.xls").write_text("id,top [cm],bottom [cm],soc [%],bd [g/cm3]\nA,0,20,2,1\n")
    project = Project(profiles={"path": tmp_path / "a.xls"}, depths={"layers": [0, 20]})
    with head_start(project):
        assert stock(project) == pytest.approx(4)
