"""What can be opened: data files, projects and the examples."""

from pathlib import Path

from recapture.app.datasets import Files, is_one_season
from recapture.app.project import Project
from recapture.app.saving import is_project, open_into
from recapture.data.decoding import read_bytes
from recapture.errors import DataError

# Each example's title and family.
EXAMPLES = {
    "walleye.csv": ("Walleye", "partial"),
    "birds.csv": ("Birds (simulated)", "cjs"),
    "river.dat": ("Dams (simulated)", "release"),
    "season": ("Salmon (simulated)", "escapement"),
}


def files_at(path: Path) -> Files:
    if not path.is_dir():
        return {path.name: read_bytes(path)}
    files = {own.name: read_bytes(own) for own in sorted(path.glob("*.[cC][sS][vV]"))}
    if not is_one_season(files):
        raise DataError(f"{path} is a folder, but not a salmon season's: it has no surveys.csv.")
    return files


def open_files(project: Project, files: Files, name: str | None = None) -> None:
    projects = [
        own for own, content in files.items() if is_project(content) or own.endswith(".rcproj")
    ]
    project.add_files({own: content for own, content in files.items() if own not in projects}, name)
    for own in projects:
        open_into(project, files[own], own)


def open_example(project: Project, name: str) -> None:
    here, (title, family) = Path(__file__).parent, EXAMPLES[name]
    folder = here / "examples" if (here / "examples").is_dir() else here.parents[2] / "examples"
    project.add_files(files_at(folder / name), title, family)
