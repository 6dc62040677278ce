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
from recapture.app.steps import MODELS, ProjectStep
from recapture.core.registry import families_for, family_called
from recapture.data.data_set import Facts
from recapture.design.powers import as_first_read
from recapture.errors import DataError, RecaptureError
from recapture.output import storage
from recapture.output.documents import dumps
from recapture.output.report.items import Item, Picture, Section, TableItem, Text
from recapture.support.files import PROJECT_INDEX, check_archive

FORMAT = 1

_RESULTS = "models.recapture"


def is_project(content: bytes) -> bool:
    """Whether a file's bytes are a zip archive with a project's index."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return PROJECT_INDEX in archive.namelist()
    except storage.FAULTS:
        return False


def saved(project: Project) -> bytes:
    """The bytes of a project's file: its data files, forms, results and what each step showed."""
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

        def of_dataset(d: Dataset) -> Facts:
            facts = {name: getattr(d, name) for name in ("number", "name", "typed", "choices")}
            extras = {role: [name, member(content)] for role, (name, content) in d.extras.items()}
            return facts | {"files": {n: member(c) for n, c in d.files.items()}, "extras": extras}

        def of_step(s: ProjectStep) -> Facts:
            facts = {
                name: getattr(s, name)
                for name in ("number", "kind", "title", "typed", "dataset", "of")
            }
            return facts | ({"items": list(map(of_item, s.section.items))} if s.section else {})

        index = {"format": FORMAT, "versions": storage.versions()}
        index |= {"datasets": list(map(of_dataset, datasets)), "steps": list(map(of_step, steps))}
        archive.writestr(PROJECT_INDEX, dumps(index))
        if results := [step.result for step in steps if step.kind in MODELS]:
            archive.writestr(_RESULTS, storage.packed(results))
    return packed.getvalue()


def open_into(project: Project, content: bytes, name: str) -> None:
    """Add a saved project to what is open already, whole or not at all."""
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


def _strings(facts: Facts) -> dict[str, str]:
    return {str(key): str(value) for key, value in facts.items()}


def _contents(
    archive: zipfile.ZipFile, project: Project
) -> tuple[list[Dataset], list[ProjectStep]]:
    """A saved project's data sets and steps, renumbered so as not to clash with `project`'s."""
    index = json.loads(archive.read(PROJECT_INDEX))
    storage.check_format(index["format"], FORMAT)
    numbers = {
        entry["number"]: project.next_number() for entry in (*index["datasets"], *index["steps"])
    }
    if not all(entry["files"] for entry in index["datasets"]):
        raise ValueError("a data set has no file")
    datasets = [
        Dataset(
            numbers[entry["number"]],
            str(entry["name"]),
            {name: archive.read(member) for name, member in entry["files"].items()},
            _strings(entry["typed"]),
            {
                r: (str(n), archive.read(m))
                for r, (n, m) in entry["extras"].items()
                if r in forms.EXTRA_FILES
            },
            _strings(entry["choices"]),
        ).read()
        for entry in index["datasets"]
    ]
    for d in datasets:
        _check_choices(d)
    has_results = _RESULTS in archive.namelist()
    results = list(storage.unpacked(archive.read(_RESULTS))) if has_results else []
    steps = []
    for facts in index["steps"]:
        dataset = (
            numbers[facts["dataset"]] if facts["dataset"] not in (None, 0) else facts["dataset"]
        )
        of = tuple(numbers[n] for n in facts["of"])
        step = ProjectStep(
            numbers[facts["number"]],
            facts["kind"],
            str(facts["title"]),
            _strings(facts["typed"]),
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
                    section=Section(step.title, [_item(item, archive) for item in facts["items"]]),
                )
            )
    return [_with_its_models(d, steps) for d in datasets], steps


def _as_fitted(step: ProjectStep) -> ProjectStep:
    """A model's step, with any formula that an earlier release misread replaced by that fitted."""
    model = step.result.model
    with suppress(RecaptureError):
        typed = evaluate(recipes.model(step.typed), {}, Path()).written_formulas
        fitted = model.written_formulas
        if any(f != as_first_read(f) == fitted.get(name) for name, f in typed.items()):
            notation = {"notation": model.notation}
            title = step.typed.get("name") or step.result.name
            return replace(step, title=title, typed={**step.typed, **notation})
    return step


def _with_its_models(dataset: Dataset, steps: list[ProjectStep]) -> Dataset:
    """The data set, with its models' saved data if this release reads its file differently."""
    for step in (s for s in steps if s.kind in MODELS and s.dataset == dataset.number):
        theirs = step.result.data
        with suppress(RecaptureError):
            ours = dataset.data and dataset.as_read_by(step.typed["family"])
            if ours and ours.fingerprint == theirs.fingerprint:
                return dataset
        return replace(dataset, kind=type(theirs), data=theirs, problem="")
    return dataset


def _check_choices(dataset: Dataset) -> None:
    """Refuse a saved family, c-hat or settings that are invalid, since the pages trust them."""
    choices = dataset.choices
    if dataset.data and family_called(choices["family"]) not in families_for(dataset.data):
        raise ValueError("its family is for other data")
    if not 1 <= dataset.c_hat < math.inf:
        raise ValueError("its c-hat is out of range")
    for key in (k for k in choices if k.startswith("settings of ")):
        choices[key] = json.dumps(_strings(json.loads(choices[key])))


def _cell(value: Any) -> Any:
    """A table's cell for JSON, which has no infinity: that is written as {"infinite": sign}."""
    return {"infinite": math.copysign(1, value)} if value in (math.inf, -math.inf) else value


def _item(facts: Facts, archive: zipfile.ZipFile) -> Item:
    if facts["kind"] == "picture":
        return Picture(str(facts["title"]), archive.read(facts["png"]), float(facts["inches"]))
    if facts["kind"] == "text":
        return Text(str(facts["words"]), bool(facts["is_warning"]))
    shown = {name: list(map(str, cells)) for name, cells in facts["shown"].items()}
    rows = [
        [cell["infinite"] * math.inf if isinstance(cell, dict) else cell for cell in row]
        for row in facts["rows"]
    ]
    if any(len(cells) != len(rows) for cells in shown.values()):
        raise ValueError("a table's columns differ in length")
    values = pd.DataFrame(rows, columns=list(shown)).infer_objects()
    return TableItem(str(facts["title"]), values, shown, str(facts["note"]))
