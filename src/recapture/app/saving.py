"""A project's file: a zip archive of JSON, files and pictures. docs/workbench.md has the format."""

import io
import json
import math
import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from recapture.app import forms, recipes
from recapture.app.calls import evaluate
from recapture.app.datasets import Dataset
from recapture.app.project import Project
from recapture.app.steps import MODELS, Step
from recapture.errors import DataError, RecaptureError
from recapture.escapement.specification import FAMILY as ESCAPEMENT
from recapture.families import family_called
from recapture.files import PROJECT_INDEX, check_archive
from recapture.formula.powers import as_first_read
from recapture.output import storage
from recapture.output.documents import dumps
from recapture.output.report.items import Item, Picture, Section, Table, Text

FORMAT = 1
Facts = dict[str, Any]

_RESULTS = "models.recapture"


def is_project(content: bytes) -> bool:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return PROJECT_INDEX in archive.namelist()
    except storage.FAULTS:
        return False


def saved(project: Project) -> bytes:
    steps, datasets = list(project.steps.values()), list(project.datasets.values())
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:

        def member(content: bytes) -> str:
            archive.writestr(name := f"files/{len(archive.namelist())}", content)
            return name

        def of_item(item: Item) -> Facts:
            if isinstance(item, Picture):
                return {
                    "kind": "picture",
                    "title": item.title,
                    "png": member(item.png),
                    "inches": item.inches,
                }
            if isinstance(item, Text):
                return {"kind": "text", "words": item.words, "is_warning": item.is_warning}
            values = item.values.astype(object).where(item.values.notna(), None)
            facts = {"kind": "table", "title": item.title, "note": item.note, "shown": item.shown}
            return facts | {"rows": [list(map(_cell, row)) for row in values.to_numpy().tolist()]}

        def of_dataset(own: Dataset) -> Facts:
            facts = {name: getattr(own, name) for name in ("number", "name", "typed", "choices")}
            extras = {role: [name, member(content)] for role, (name, content) in own.extras.items()}
            return facts | {"files": {n: member(c) for n, c in own.files.items()}, "extras": extras}

        def of_step(own: Step) -> Facts:
            facts = {
                name: getattr(own, name)
                for name in ("number", "kind", "title", "typed", "dataset", "of")
            }
            return facts | ({"items": list(map(of_item, own.section.items))} if own.section else {})

        index = {"format": FORMAT, "versions": storage.versions()}
        index |= {"datasets": list(map(of_dataset, datasets)), "steps": list(map(of_step, steps))}
        archive.writestr(PROJECT_INDEX, dumps(index))
        if results := [own.result for own in steps if own.kind in MODELS]:
            archive.writestr(_RESULTS, storage.packed(results))
    return packed.getvalue()


def open_into(project: Project, content: bytes, name: str) -> None:
    """It is added to what is open already, whole or not at all."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_archive(archive, storage.MOST_BYTES)
            datasets, steps = _contents(archive, project)
    except RecaptureError as error:
        raise DataError(f"{name}: {error}") from None
    except storage.FAULTS as error:
        raise DataError(f"{name}: this is not a whole project file ({error}).") from None
    for dataset in datasets:
        project.keep(dataset)
    for step in steps:
        project.add(step)


def _words(facts: Facts) -> dict[str, str]:
    return {str(key): str(value) for key, value in facts.items()}


def _contents(archive: zipfile.ZipFile, project: Project) -> tuple[list[Dataset], list[Step]]:
    index = json.loads(archive.read(PROJECT_INDEX))
    storage.check_format(index["format"], FORMAT)
    numbers = {
        own["number"]: project.next_number() for own in (*index["datasets"], *index["steps"])
    }
    if not all(own["files"] for own in index["datasets"]):
        raise ValueError("a data set has no file")
    datasets = [
        Dataset(
            numbers[own["number"]],
            str(own["name"]),
            {name: archive.read(member) for name, member in own["files"].items()},
            _words(own["typed"]),
            {
                r: (str(n), archive.read(m))
                for r, (n, m) in own["extras"].items()
                if r in forms.EXTRA_FILES
            },
            _words(own["choices"]),
        ).read()
        for own in index["datasets"]
    ]
    for own in datasets:
        _check_choices(own)
    has_results = _RESULTS in archive.namelist()
    results = list(storage.unpacked(archive.read(_RESULTS))) if has_results else []
    steps = []
    for facts in index["steps"]:
        dataset = (
            numbers[facts["dataset"]] if facts["dataset"] not in (None, 0) else facts["dataset"]
        )
        of = tuple(numbers[n] for n in facts["of"])
        step = Step(
            numbers[facts["number"]],
            facts["kind"],
            str(facts["title"]),
            _words(facts["typed"]),
            dataset,
            of,
        )
        step.call  # noqa: B018  (A kind of step that is not ours is refused.)
        if step.kind in MODELS:
            steps.append(_as_fitted(replace(step, result=results.pop(0))))
        else:
            steps.append(
                replace(
                    step,
                    section=Section(step.title, [_item(own, archive) for own in facts["items"]]),
                )
            )
    return [_with_its_models(own, steps) for own in datasets], steps


def _as_fitted(step: Step) -> Step:
    """A formula that an earlier release misread gives way to the one that it fitted."""
    spec, is_season = step.result.model._spec, step.typed["family"] == ESCAPEMENT
    with suppress(RecaptureError):
        asked = evaluate(recipes.model(step.typed), {}, Path())._spec
        typed, fitted = (own.written if is_season else own.formulas for own in (asked, spec))
        if any(own != as_first_read(own) == fitted.get(name) for name, own in typed.items()):
            notation = {"notation": spec.notation if is_season else str(spec)}
            title = step.typed.get("name") or step.result.name
            return replace(step, title=title, typed={**step.typed, **notation})
    return step


def _with_its_models(dataset: Dataset, steps: list[Step]) -> Dataset:
    """If a later release reads the file otherwise, the data are those that the models were of."""
    for step in (own for own in steps if own.kind in MODELS and own.dataset == dataset.number):
        theirs = step.result.data
        with suppress(RecaptureError):
            ours = dataset.data and dataset.as_read_by(step.typed["family"])
            mark = "_fingerprint" if dataset.is_season else "fingerprint"
            if ours and getattr(ours, mark) == getattr(theirs, mark):
                return dataset
        return replace(dataset, data=theirs, problem="")
    return dataset


def _check_choices(dataset: Dataset) -> None:
    """The pages take these on trust."""
    choices = dataset.choices
    if dataset.data and not dataset.is_season:
        family_called(choices["family"])
    elif dataset.data and choices["family"] != ESCAPEMENT:
        raise ValueError("a season has another family")
    if not 1 <= dataset.c_hat < math.inf:
        raise ValueError("its c-hat is out of range")
    for key in (own for own in choices if own.startswith("settings of ")):
        choices[key] = json.dumps(_words(json.loads(choices[key])))


def _cell(value: Any) -> Any:
    """JSON has no infinity."""
    return {"infinite": math.copysign(1, value)} if value in (math.inf, -math.inf) else value


def _item(facts: Facts, archive: zipfile.ZipFile) -> Item:
    if facts["kind"] == "picture":
        return Picture(str(facts["title"]), archive.read(facts["png"]), float(facts["inches"]))
    if facts["kind"] == "text":
        return Text(str(facts["words"]), bool(facts["is_warning"]))
    shown = {name: list(map(str, cells)) for name, cells in facts["shown"].items()}
    rows = [
        [own["infinite"] * math.inf if isinstance(own, dict) else own for own in row]
        for row in facts["rows"]
    ]
    if any(len(cells) != len(rows) for cells in shown.values()):
        raise ValueError("a table's columns differ in length")
    values = pd.DataFrame(rows, columns=list(shown)).infer_objects()
    return Table(str(facts["title"]), values, shown, str(facts["note"]))
