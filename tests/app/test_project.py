"""The workbench without its pages."""

import ast
import io
import json
import math
import runpy
import warnings
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import recapture as rc
from recapture.app import builders, exports, forms, saving
from recapture.app.messages import listen_for_warnings
from recapture.app.opening import EXAMPLES, open_example
from recapture.app.project import Project
from recapture.app.steps import ProjectStep
from recapture.core.registry import family_called
from recapture.output.report.items import Section, Text, table

NAMES = ("<script>alert(1)</script>", "=1+1", "$x_", 'it\'s """ \\')


def run(project, kind, typed, of=(), has_data=True):
    number = project.next_number()
    project.run(
        ProjectStep(number, kind, typed.get("name", kind), typed, project.current * has_data, of)
    )
    return project.steps.get(number)


@pytest.fixture
def awkward():
    """Groups, a file and a model with names that mean something to HTML, Excel, TeX or Python."""
    data = rc.CJS("phi(0.8) p(0.5)").simulate(
        occasions=6, releases=dict.fromkeys("abcd", 25), seed=1
    )
    table = data.to_frame().replace({"group": dict(zip("abcd", NAMES, strict=True))})
    project = Project()
    project.add_files({"../'\n=x.csv": table.to_csv(index=False).encode()})
    run(project, "fit", {"family": "cjs", "notation": "phi(g)", "name": NAMES[3] + "\n1/0"})
    return project


def test_names_stay_text(awkward, tmp_path):
    page = exports.report(awkward, ".html").decode()
    assert "<script>" not in page and "&lt;script&gt;alert(1)" in page and "data:image/png" in page
    book = openpyxl.load_workbook(io.BytesIO(exports.report(awkward, ".xlsx")))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert "=1+1" in [cell.value for cell in cells] and "f" not in {
        cell.data_type for cell in cells
    }
    assert ",'=1+1," in exports.report(awkward, ".csv").decode()
    archive = zipfile.ZipFile(io.BytesIO(exports.script_with_data(awkward)))
    assert archive.namelist() == ["analysis.py", "data/1/____x.csv"]
    archive.extractall(tmp_path)
    again = runpy.run_path(str(tmp_path / "analysis.py"))["model_2"]
    assert again.estimates.equals(awkward.steps[2].result.estimates)


def edited(content, edit):
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(out := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            own = old.read(name)
            if name == "project.json":
                edit(index := json.loads(own))
                own = json.dumps(index)
            new.writestr(name, own)
    return out.getvalue()


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda index: index.update(format=2), "from a later release"),
        (lambda index: index["steps"][0].update(kind="__import__"), "not a whole project"),
        (lambda index: index["steps"][0]["typed"].update(family="load"), "no family 'load'"),
        (lambda index: index["datasets"][0].update(files={}), "not a whole project"),
        (lambda index: index["datasets"][0]["choices"].update(family="new"), "no family 'new'"),
    ],
)
def test_a_damaged_project_adds_nothing(awkward, edit, message):
    with pytest.raises(rc.DataError, match=message):
        saving.open_into(awkward, edited(saving.saved(awkward), edit), "p.rcproj")
    assert (len(awkward.datasets), len(awkward.steps)) == (1, 1)


def test_results_stay_with_their_reading(awkward):
    (first,) = awkward.datasets.values()
    assert "5 intervals" in awkward.read_again(first, {"intervals": "1,2"}, {}).replace(
        "needs ", ""
    )
    assert not awkward.read_again(first, {"intervals": "1,2,1,1,1"}, {})
    old, new = awkward.datasets.values()
    assert old is first and new.name.endswith("(2)") and new.data.intervals[1] == 2
    assert len(awkward.steps_of(old)) == 1 and not awkward.steps_of(new)


def test_a_project_of_format_1_opens_whole():
    project = Project()
    saving.open_into(project, Path(__file__).with_name("format_1.rcproj").read_bytes(), "old")
    fit, derived, planned = project.steps.values()
    assert (fit.title, fit.result.loglik) == ("Best", pytest.approx(-30.561, abs=1e-3))
    assert derived.of == (fit.number,) and derived.section.items[0].values["estimate"][
        0
    ] == pytest.approx(209.069, abs=1e-3)
    assert planned.section.items[1].title == "Expected estimates and errors"
    assert project.datasets[project.current].choices["models of partial"] == "Best: p(c*t)"
    assert "rc.precision(rc.Scenario(" in ast.unparse(ast.parse(exports.script(project)))


def test_a_misread_model_is_shown_as_it_was_fitted_and_can_be_fitted_again():
    project = Project()
    saving.open_into(project, Path(__file__).with_name("notation_1.rcproj").read_bytes(), "old")
    (old,) = project.steps.values()
    assert old.title == "phi(I(T - 1 ^ 2)) p(.)" and "was misread" in old.result.warnings[0]
    new = run(project, "fit", {"family": "cjs", "notation": "phi(I((T - 1)^2))"})
    assert new.result.loglik != pytest.approx(old.result.loglik)


def test_the_planning_forms_work_as_they_start():
    project = Project()
    typed = {name: own.value for name, own in forms.POWER.items()} | {
        "family": "cjs",
        "occasions": "3",
    }
    power = run(project, "power", typed, has_data=False).section.items[1].values

    def scenario(effect):
        truth = {"phi": 0.7, "phi[g=treated]": 0.7 - effect, "p": 0.6}
        return rc.Scenario(
            rc.CJS("phi(g)"), truth, occasions=3, releases={"control": 100, "treated": 100}
        )

    expected = rc.power(scenario, rc.CJS("phi(.)"), effects=[0.05], sizes=[500]).table
    assert power["power"][0] == pytest.approx(expected["power"][0])
    typed = {name: own.value for name, own in forms.ALLOCATION.items()}
    assert (
        "SE of N: 14,323" in run(project, "allocate", typed, has_data=False).section.items[0].words
    )


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_choice_of_an_examples_menus_makes_a_model(name):
    open_example(project := Project(), name)
    (dataset,), family = project.datasets.values(), EXAMPLES[name][1]
    for menu in builders.menus_for(dataset.data, family, is_locked=False):
        for model in builders.models_from([(menu, menu.choices, menu.covariates[:1])]):
            assert family_called(family).model_type(model).bind(dataset.data).size


def test_the_grids_buttons():
    grids = builders.Grids(["a", "b"], {"S": [1, 2], "p": [1, 2]}, "Both")
    assert grids.notation() == "S(g:t) p(g:t)"
    grids.fill("S", "", "Interval")
    grids.fill("S", "length", "Population")
    grids.fill("p", "", "Common")
    grids.enter("p", "flow", ["1", "0", "1", "0"])
    assert grids.notation() == "S(t + g:length) p(grid([1,0],[1,0]):flow)"
    grids.fill("S", "length", "Zero")
    assert grids.notation(without=["p"]) == "S(t)"
    with pytest.raises(rc.RecaptureError, match="whole number"):
        grids.enter("S", "", ["1", "2", "x", "4"])


def test_two_stages_are_ranked_apart():
    open_example(project := Project(), "river.dat")
    detection = run(project, "fit", {"family": "detection", "notation": "p(t)"})
    locked = run(project, "fit", {"family": "release", "notation": "S(t)", "lock": "p(t)"})
    assert locked.result.name == "S(t) p(t) lambda(g)"
    assert [own.steps for own in project.sets_of(project.datasets[1])] == [(detection,), (locked,)]
    with pytest.raises(rc.ModelError, match="detection alone"):
        rc.compare([detection.result, locked.result])


def test_a_change_of_c_hat_marks_what_came_before(awkward):
    derived = run(awkward, "derive", {"expression": "p / 2"}, of=(2,))
    assert awkward.section_of(derived) is derived.section
    awkward.datasets[1].choices["c_hat"] = "4.0"
    assert "for a c-hat of 1" in awkward.section_of(derived).items[0].words
    again = run(awkward, "derive", {"expression": "p / 2", "c_hat": "4.0"}, of=(2,))
    errors = [own.section.items[0].values["se"][0] for own in (derived, again)]
    assert errors[1] == pytest.approx(2 * errors[0])
    assert "inflated_2 = model_2.with_c_hat(4.0)" in exports.script(awkward)


def test_live_dead_histories_are_described_as_their_family_reads_them(reference):
    (project := Project()).add_files({"a.inp": (reference / "live_dead.inp").read_bytes()})
    assert "on 8 occasions; 6,978 recaptured" in exports.report(project, ".html").decode()


def test_a_model_counts_once_under_its_latest_name(awkward):
    assert not run(awkward, "fit", {"family": "cjs", "notation": "phi(g) p(.)", "name": "Groups"})
    run(awkward, "fit", {"family": "cjs", "notation": "phi(.)"})
    (models,) = awkward.sets_of(awkward.datasets[1])
    assert models.names == ["Groups", ""]
    assert exports.tests_of(models)[0].values["general"].tolist() == ["Groups"]


def test_a_reading_is_kept_for_a_model_that_is_waiting():
    open_example(project := Project(), "birds.csv")
    project.claim(ProjectStep(9, "fit", "", {"family": "cjs"}, dataset=1))
    project.read_again(first := project.datasets[1], {"intervals": "2,2,2,2,2,2"}, {})
    assert project.datasets[1] is first and len(project.datasets) == 2


def test_reopening_keeps_the_reading_and_infinite_values():
    (project := Project()).add_files({"a.csv": b"ch,freq\n1010,9\n1100,4\n1000,9\n1011,2\n0010,5"})
    run(project, "fit", {"family": "burnham", "notation": "F(1)"})
    section = Section(
        "", table("", pd.DataFrame({"a": [math.inf, None, -math.inf], "b": ["x", None, "y"]}))
    )
    project.add(ProjectStep(3, "derive", "", {"expression": "S"}, 1, (2,), section=section))
    saving.open_into(again := Project(), saving.saved(project), "p")
    assert again.datasets[1].data.occasions == 4
    assert again.steps[3].section.items[0].values["a"].equals(section.items[0].values["a"])


@pytest.mark.parametrize(
    ("usual", "last", "family"),
    [
        ("0110 1010 1101", "1O10", "cjs"),
        ("0110 1010 1101", "1210", "cjs"),
        ("0110 1010 1101", "10D0", "cjs"),
        ("0110 1010 1101", "1x10", "cjs"),
        ("0FU0 N0F0 UU0N", "FN00", "multistate"),
        ("0MM0 F0F0 UU0U", "FF00", "partial"),
    ],
)
def test_a_slip_does_not_change_the_family_guessed(usual, last, family):
    project = Project()
    project.add_files({"a.csv": "\n".join(["ch", *usual.split() * 8, last]).encode()})
    assert project.datasets[project.current].choices["family"] == family


def test_a_thousands_mark_among_sizes_is_pointed_out():
    typed = {name: field.value for name, field in forms.POWER.items()}
    typed |= {"family": "cjs", "occasions": "3", "size": "1,500"}
    with warnings.catch_warnings():
        listen_for_warnings()
        step = run(Project(), "power", typed, has_data=False)
    said = [item.words for item in step.section.items if isinstance(item, Text)]
    assert sum("'1,500' is read as two values" in words for words in said) == 1
