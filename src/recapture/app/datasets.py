"""A data set in the workbench: its files, the form that explains them, and the data read."""

import re
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path, PurePosixPath
from typing import Any

from recapture.app import recipes
from recapture.app.calls import Call, Name, evaluate
from recapture.app.messages import message_of
from recapture.core.registry import data_type_in, family_called, likely_family
from recapture.data.histories import Histories
from recapture.data.season.table_layout import TABLE_NAMES, meaning

Files = Mapping[str, bytes]

_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)  # of Windows


def safe_name(name: str) -> str:
    """A name that any system takes for a file in the folder where it is put."""
    plain = re.sub(r"[^\w .-]", "_", name)[-60:].strip(". ") or "data"
    return f"_{plain}" if _DEVICES.fullmatch(plain) else plain


def is_one_season(files: Files) -> bool:
    """Whether several files are the tables of one salmon season, and not separate data sets."""
    return len(files) > 1 and "surveys" in (meaning(Path(name).stem, TABLE_NAMES) for name in files)


@dataclass(frozen=True, eq=False)
class Dataset:
    """A data set's files and reading form (`typed`), with its `data` or else its `problem`.

    `extras` are the further files, of covariates or measurements, each as its name and content.
    """

    number: int
    name: str
    files: Files  # one, or a season's tables
    typed: Mapping[str, str] = field(default_factory=dict)
    extras: Mapping[str, tuple[str, bytes]] = field(default_factory=dict)  # by role
    # What the user has chosen or half written: family, models, c_hat and criterion.
    choices: dict[str, str] = field(default_factory=dict)
    kind: Any = Histories  # the class of its data
    data: Any = None
    problem: str = ""

    @property
    def has_histories(self) -> bool:
        return self.kind is Histories

    @property
    def c_hat(self) -> float:
        return float(self.choices.get("c_hat", 1))

    @property
    def variable(self) -> Name:
        """Its name in the script."""
        return Name(f"data_{self.number}")

    @property
    def _extra_paths(self) -> dict[str, str]:
        return {
            role: f"data/{self.number}_{role}/{safe_name(extra[0])}"
            for role, extra in self.extras.items()
        }

    @property
    def paths(self) -> dict[str, bytes]:
        """Each file's content, by the path at which the script looks for it."""
        main = {
            f"data/{self.number}/{safe_name(name)}": content for name, content in self.files.items()
        }
        return main | {path: self.extras[role][1] for role, path in self._extra_paths.items()}

    @property
    def _source(self) -> str:
        """The path to read: that of the one file, or of a season's folder."""
        first = PurePosixPath(next(iter(self.paths)))
        return str(first if len(self.files) == 1 else first.parent)

    @property
    def call(self) -> Call:
        """The call that reads it."""
        return recipes.reading(self._source, self.kind, self._extra_paths, self.typed)

    def as_read_by(self, family: str) -> Any:
        """The data as a family reads them: in live-dead pairs or not, and with its meaning of 2."""
        return _as_meant(self.data, family)

    def read(self) -> "Dataset":
        """Read the files in a temporary folder. Gives a copy with its `data` or its `problem`."""
        folder, read = Path(tempfile.mkdtemp(prefix="recapture-")), self
        try:
            for path, content in self.paths.items():
                (folder / path).parent.mkdir(parents=True, exist_ok=True)
                (folder / path).write_bytes(content)
            read = replace(self, kind=data_type_in(folder / self._source))
            data = evaluate(read.call, {}, folder).renamed(partial(self._shortened, folder=folder))
        except Exception as error:
            return replace(read, data=None, problem=self._shortened(message_of(error), folder))
        finally:
            shutil.rmtree(folder, ignore_errors=True)
        choices = {"family": likely_family(data).name} | self.choices
        return replace(read, data=data, problem="", choices=choices)

    def _shortened(self, message: str, folder: Path) -> str:
        """A message with the temporary paths replaced by the user's names for the files."""
        names = {path: self.extras[role][0] for role, path in self._extra_paths.items()}
        names[self._source] = next(iter(self.files)) if len(self.files) == 1 else self.name
        for path, name in names.items():
            message = message.replace(str(folder / path), name)
        return message


@lru_cache(maxsize=8)
def _as_meant(data: Any, family: str) -> Any:
    return family_called(family).model_type().as_meant(data)
