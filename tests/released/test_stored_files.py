"""Files that release b8aba5b saved open whole. They hold others' data, so are not kept here."""

import io
import json
import os
import zipfile
from collections import Counter

import pandas as pd
import pytest
from pytest import approx

import recapture as rc
from recapture.app.project import Project
from recapture.app.saving import open_into
from recapture.output.report.items import Picture, TableItem

pytestmark = [pytest.mark.released, pytest.mark.filterwarnings("error:.*its estimates now give")]

LABELS = ("parameter", "time", "group", "category", "state", "to")  # as results.json joins them
FIGURES = ("estimate", "se")
# Of the yearly survivals in phi(1|t) p(.), by automatic differentiation of Laplace's approximation
# to the m-array's likelihood, written apart from the package. The release gave 0.0669055253 first.
EXACT_ERRORS = [0.0669054268, 0.0502905315, 0.0530382615, 0.0746835618, 0.0466917530, 0.0473322479]
EXACT_SD = 0.2861034724  # where that approximation is level; the release gave 0.2861039049


@pytest.fixture(scope="module")
def released(reference):
    folder = reference.parent / "released"
    if not folder.is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"no released files in {folder}, beside the reference data")
    return folder


def label(value):
    return f"{value:g}" if isinstance(value, float) else str(value)


def figures(rows, labels):
    """Each row's estimate and standard error, by its labels. Of rows alike, the last is kept."""
    return {
        "|".join(label(row[name]) for name in labels if not pd.isna(row.get(name))): [
            row[name] for name in FIGURES
        ]
        for row in rows
    }


def assert_same(result, expected, labels):
    found = figures(result.estimates.to_dict("records"), labels)
    # The release took Laplace's derivatives by differences. The exact values show what that cost.
    accuracy = 1e-5 if isinstance(result, rc.Fit) and "|" in result.name else 1e-6
    for name, values in expected.items():
        assert found[name] == approx(values, rel=accuracy), f"{name} of {result.name}"


def assert_as_stored(results, content):
    """Against the tables that the release put in the file, which loading does not use."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for number, result in enumerate(results):
            rows = json.loads(archive.read(f"results/{number}/estimates.json"))["estimates"]
            columns = list(result.estimates)
            labels = columns[: columns.index("estimate")]
            estimated = [row for row in rows if row["status"] == "ok"]
            assert_same(result, figures(estimated, labels), labels)


def test_saved_results(released):
    results = rc.load(path := released / "results.recapture")
    assert [type(result) for result in results] == [rc.Fit] * 10 + [rc.Posterior]
    assert len({result.model.family for result in results}) == 8
    expected = json.loads((released / "results.json").read_text(encoding="utf-8"))
    for result, values in zip(results, expected, strict=True):
        assert_same(result, values, LABELS)
    assert_as_stored(results, path.read_bytes())
    yearly = next(result for result in results if result.name == "phi(1|t) p(.)")
    assert yearly.predict("phi")["se"].tolist() == approx(EXACT_ERRORS, rel=3e-7)
    assert yearly.predict("sd_phi_time")["estimate"].item() == approx(EXACT_SD, rel=1e-8)


def opened(path):
    """The project, once its models are found to give the estimates that they did."""
    open_into(project := Project(), path.read_bytes(), path.name)
    models = [step for step in project.steps.values() if step.result]
    with zipfile.ZipFile(path) as archive:
        assert_as_stored([step.result for step in models], archive.read("models.recapture"))
    assert all(step.dataset in project.datasets for step in models)
    return project


def kinds(project):
    return Counter(step.kind for step in project.steps.values())


def sizes(project):
    """The animals and occasions of each data set that could be read."""
    read = (dataset for dataset in project.datasets.values() if dataset.data)
    return {dataset.name: (dataset.data.animals, dataset.data.occasions) for dataset in read}


def items(project, kind, of_type):
    step = next(step for step in project.steps.values() if step.kind == kind)
    return [item for item in step.section.items if isinstance(item, of_type)]


def first_row(project, kind, table=0):
    return items(project, kind, TableItem)[table].values.iloc[0]


def test_a_project_of_ten_data_sets(released):
    project = opened(released / "ten_data_sets.rcproj")
    assert len(project.datasets) == 10 and kinds(project) == {"fit": 4, "derive": 1}
    dippers = ("dipper.inp", "dipper.csv", "crew.xlsx", "study.inp (2)", "field.csv (2)")
    others = {"ptagis_tag_history.csv": (3614, 6), "Walleye": (10_077, 2)}
    assert sizes(project) == dict.fromkeys(dippers, (294, 7)) | others
    unread = [dataset for dataset in project.datasets.values() if dataset.problem]
    assert [dataset.name for dataset in unread] == ["study.inp", "field.csv", "ptagis_sites.csv"]
    assert all(all(dataset.files.values()) for dataset in unread)
    assert first_row(project, "derive")["estimate"] == approx(0.3138722)


def test_a_project_of_many_models(released):
    project = opened(released / "many_models.rcproj")
    studies = {"anodev": 4, "derive": 2, "paired": 1, "check": 1, "profile": 1}
    assert len(project.datasets) == 11 and kinds(project) == {"fit": 109, "sample": 4} | studies
    expected = {
        "walleye.csv": (10_077, 2),
        "turbine.dat": (59_000, 6),
        "river.dat": (900, 4),
        "geese.inp": (21_435, 6),
        "rabbits.inp": (76, 18),
        "recovery_matrix.inp": (6835, 9),
        "three_sample.csv": (8078, 3),
    } | dict.fromkeys(("dipper.csv", "dipper.inp", "dipper.csv (2)"), (294, 7))
    assert expected.items() <= sizes(project).items()
    assert first_row(project, "paired", 1)["estimate"] == approx(0.8962837)
    assert first_row(project, "anodev")["deviance"] == approx(17.539195)
    assert first_row(project, "profile")["lower"] == approx(0.5463327)
    assert [shown.png[:4] for shown in items(project, "check", Picture)] == [b"\x89PNG"] * 3


def test_a_project_of_plans(released):
    project = opened(released / "plans.rcproj")
    others = dict.fromkeys(("sample", "allocate", "derive", "profile", "check"), 1)
    assert kinds(project) == {"fit": 9, "power": 2} | others
    assert sizes(project) == {"walleye.csv": (10_077, 2), "dipper.csv": (294, 7)}
    assert first_row(project, "allocate")["capture"] == 10_130
    power = first_row(project, "power")
    assert (power["power"], power["size_needed"]) == (approx(0.2067686), 3026)
