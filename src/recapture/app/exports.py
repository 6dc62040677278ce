"""A whole project as a report, or as a Python script that repeats the analysis."""

import inspect
import io
import sys
import zipfile
from collections.abc import Iterator
from contextlib import suppress

from recapture import __version__
from recapture.app.calls import RC, Module, Name, call, home_of, source
from recapture.app.datasets import Dataset
from recapture.app.forms import reworded
from recapture.app.project import Project
from recapture.app.steps import MODELS, ModelSet
from recapture.assessment.comparison import compare
from recapture.core.registry import family_called
from recapture.errors import RecaptureError
from recapture.output.report import of_results, writing
from recapture.output.report.items import Item, Section, warned

SCRIPT = "analysis.py"
_ANY_LETTER = """\
if hasattr(sys.stdout, "reconfigure"):  # On Windows a pipe may lack a name's letters.
    sys.stdout.reconfigure(errors="backslashreplace")"""


def tests_of(models: ModelSet) -> list[Item]:
    """The likelihood-ratio tests of a set's nested models, which are named by their titles."""
    tests, names = (
        compare(models.results).tests(),
        {step.result.name: step.title for step in models.steps},
    )
    tests = tests.assign(**{side: tests[side].map(names) for side in ("reduced", "general")})
    return of_results.named_tables({"tests": tests})


def average_of(models: ModelSet) -> list[Item]:
    """A set's model-averaged estimates, with 95% intervals and any warnings."""
    comparison = compare(models.results, criterion=models.criterion)
    averaged, remarks = comparison.average_and_warnings(None, None, 0.95)
    return [*warned(remarks), *of_results.named_tables({"averaged": averaged})]


def _of_dataset(project: Project, dataset: Dataset) -> Iterator[Section]:
    """A report's sections on one data set: the data, each set of models, and the other steps."""
    sets = project.sets_of(dataset)
    family = sets[0].steps[0].typed["family"] if sets else dataset.choices["family"]
    try:
        data = dataset.as_read_by(family)
    except RecaptureError:
        data = dataset.data
    yield from writing.data_sections(data, family)
    for models in sets:
        first, *others = writing.of_models(models.results, 0.95, models.criterion, models.names)
        further = list[Item]()
        for make in (tests_of, average_of) if len(models.steps) > 1 and models.are_ranked else ():
            with suppress(RecaptureError):  # Posteriors have no tests.
                further += make(models)
        yield first
        yield from [Section("Tests and averages", further)] if further else []
        yield from others
    yield from (project.section_of(step) for step in project.steps_of(dataset) if step.section)


def report(project: Project, ending: str) -> bytes:
    """The project's report, in the format that `ending` names."""
    datasets = [d for d in project.datasets.values() if d.data is not None]
    sections = [
        Section(f"{dataset.name}: {part.title}", part.items) if len(datasets) > 1 else part
        for dataset in datasets
        for part in _of_dataset(project, dataset)
    ]
    sections += [step.section for step in project.steps_of(None) if step.section]
    sections.append(writing.provenance(step.result for step in project.steps.values()))
    sections = [Section(part.title, list(map(reworded, part.items))) for part in sections]
    return writing.rendered(sections, ending, writing.title_for(d.name for d in datasets))


def _plugins(project: Project) -> list[str]:
    """The users' modules whose families are in use."""
    names = {step.typed["family"] for step in project.steps.values() if "family" in step.typed}
    homes = (home_of(family_called(name)) for name in names)
    return sorted({home.name for home in homes if isinstance(home, Module)})


def script(project: Project) -> str:
    """The source of a script that repeats the project. What users typed is only ever a literal."""
    lines = [f'"""An analysis made in the workbench of recapture {__version__}."""', ""]
    lines += ["import sys", "from pathlib import Path", "", "import recapture as rc"]
    lines += [*(f"import {module}" for module in _plugins(project)), ""]
    lines += ["HERE = Path(__file__).parent", _ANY_LETTER]

    def add(variable: Name, made: object, title: str) -> None:
        name = source(variable)
        lines.extend(
            ["", f"{name} = {source(made)}", f"print({title!r}, {name}, sep='\\n', end='\\n\\n')"]
        )

    for dataset in (d for d in project.datasets.values() if d.data is not None):
        add(dataset.variable, dataset.call, dataset.name)
        for step in project.steps_of(dataset, *MODELS):
            add(step.variable, step.call, step.title)
            if step.kind == "fit" and dataset.c_hat > 1:
                add(
                    Name(f"inflated_{step.number}"),
                    call(step.variable, "with_c_hat", dataset.c_hat),
                    step.title,
                )
        for models in (s for s in project.sets_of(dataset) if len(s.steps) > 1):
            ranking, members = (
                Name(f"ranking_{models.steps[0].number}"),
                [step.variable for step in models.steps],
            )
            options = {
                "criterion": models.criterion,
                "c_hat": models.c_hat if models.c_hat > 1 else None,
            }
            with suppress(RecaptureError):  # What these models do not allow is left out.
                compare(models.results, criterion=models.criterion)
                add(ranking, call(RC, "compare", members, **options), "Models")
                if models.are_fits:
                    lines.append(f"print({source(ranking)}.tests().to_string())")
                if models.are_ranked and average_of(models):
                    lines.append(f"print({source(ranking)}.average().to_string())")
    for step in (s for s in project.steps.values() if s.kind not in MODELS):
        add(step.variable, step.call, step.title)
    return "\n".join([*lines, ""])


def script_with_data(project: Project) -> bytes:
    """A zip archive of the script, the data files and any plugins that it imports."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(SCRIPT, script(project))
        for module in _plugins(project):
            archive.writestr(f"{module}.py", inspect.getsource(sys.modules[module]))
        for dataset in (d for d in project.datasets.values() if d.data is not None):
            for path, content in dataset.paths.items():
                archive.writestr(path, content)
    return packed.getvalue()
