"""Opening data files, saved projects and the examples in the workbench."""

from pathlib import Path

from recapture.app.datasets import Files, is_one_season
from recapture.app.project import Project
from recapture.app.saving import is_project, open_into
from recapture.errors import DataError
from recapture.io.sheets.decoding import read_bytes

# Each example's title and family.
EXAMPLES = {
    "walleye.csv": ("Walleye", "partial"),
    "birds.csv": ("Birds (simulated)", "cjs"),
    "river.dat": ("Dams (simulated)", "release"),
    "season": ("Salmon (simulated)", "escapement"),
}


def files_at(path: Path) -> Files:
    """The content of a file, or of the CSV files in a salmon season's folder, by name."""
    if not path.is_dir():
        return {path.name: read_bytes(path)}
    files = {file.name: read_bytes(file) for file in sorted(path.glob("*.[cC][sS][vV]"))}
    if not is_one_season(files):
        raise DataError(f"{path} is a folder, but not a salmon season's: it has no surveys.csv.")
    return files


def open_files(project: Project, files: Files, name: str | None = None) -> None:
    """Add files to the project: saved projects with their steps, and the rest as data sets."""
    projects = [
        key for key, content in files.items() if is_project(content) or key.endswith(".rcproj")
    ]
    project.add_files({key: content for key, content in files.items() if key not in projects}, name)
    for key in projects:
        open_into(project, files[key], key)


def open_example(project: Project, name: str) -> None:
    """Add one of the `EXAMPLES`, from the installed package or else from the repository."""
    here, (title, family) = Path(__file__).parent, EXAMPLES[name]
    folder = here / "examples" if (here / "examples").is_dir() else here.parents[2] / "examples"
    project.add_files(files_at(folder / name), title, family)
