"""A data set: its files, what was said of them, and what came of reading them."""

import re
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import Any

from recapture.app import recipes
from recapture.app.calls import Call, Name, evaluate
from recapture.app.messages import message_of
from recapture.data.histories import Histories
from recapture.data.live_dead import remarks_on_pairs
from recapture.data.surveys.layout import TABLE_NAMES, meaning
from recapture.data.surveys.opening import holds_surveys
from recapture.engine.checks import as_meant
from recapture.escapement.specification import FAMILY as ESCAPEMENT
from recapture.families import family_called

Files = Mapping[str, bytes]

_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)  # of Windows


def safe_name(name: str) -> str:
    """A name that any system takes for a file in the folder where it is put."""
    plain = re.sub(r"[^\w .-]", "_", name)[-60:].strip(". ") or "data"
    return f"_{plain}" if _DEVICES.fullmatch(plain) else plain


def is_one_season(files: Files) -> bool:
    return len(files) > 1 and "surveys" in (meaning(Path(own).stem, TABLE_NAMES) for own in files)


@dataclass(frozen=True, eq=False)
class Dataset:
    number: int
    name: str
    files: Files  # one, or a season's tables
    typed: Mapping[str, str] = field(default_factory=dict)
    extras: Mapping[str, tuple[str, bytes]] = field(default_factory=dict)  # by role
    # What the user has chosen or half written: family, models, c_hat and criterion.
    choices: dict[str, str] = field(default_factory=dict)
    is_season: bool = False
    data: Any = None
    problem: str = ""

    @property
    def c_hat(self) -> float:
        return float(self.choices.get("c_hat", 1))

    @property
    def variable(self) -> Name:
        return Name(f"data_{self.number}")

    @property
    def _extra_paths(self) -> dict[str, str]:
        return {
            role: f"data/{self.number}_{role}/{safe_name(own[0])}"
            for role, own in self.extras.items()
        }

    @property
    def paths(self) -> dict[str, bytes]:
        """Where the script looks for each file."""
        own = {
            f"data/{self.number}/{safe_name(name)}": content for name, content in self.files.items()
        }
        return own | {path: self.extras[role][1] for role, path in self._extra_paths.items()}

    @property
    def _source(self) -> str:
        first = PurePosixPath(next(iter(self.paths)))
        return str(first if len(self.files) == 1 else first.parent)

    @property
    def call(self) -> Call:
        return recipes.reading(self._source, self.is_season, self._extra_paths, self.typed)

    def as_read_by(self, family: str) -> Any:
        """A family says whether histories are in pairs, and what their 2s are."""
        return self.data if self.is_season else _as_meant(self.data, family)

    def read(self) -> "Dataset":
        """The same, with its data or else its problem."""
        folder, own = Path(tempfile.mkdtemp(prefix="recapture-")), self
        try:
            for path, content in self.paths.items():
                (folder / path).parent.mkdir(parents=True, exist_ok=True)
                (folder / path).write_bytes(content)
            own = replace(self, is_season=holds_surveys(folder / self._source))
            data = own._renamed(evaluate(own.call, {}, folder), folder)
        except Exception as error:
            return replace(own, data=None, problem=own._shortened(message_of(error), folder))
        finally:
            shutil.rmtree(folder, ignore_errors=True)
        choices = {"family": _likely_family(data)} | self.choices
        return replace(own, data=data, problem="", choices=choices)

    def _shortened(self, message: str, folder: Path) -> str:
        """Files are called what the user calls them."""
        names = {path: self.extras[role][0] for role, path in self._extra_paths.items()}
        names[self._source] = next(iter(self.files)) if len(self.files) == 1 else self.name
        for path, name in names.items():
            message = message.replace(str(folder / path), name)
        return message

    def _renamed(self, data: Any, folder: Path) -> Any:
        if self.is_season:
            return data._renamed(lambda own: self._shortened(own, folder))
        notes = tuple(self._shortened(own, folder) for own in data.notes)
        source = replace(data.source, name=self._shortened(data.source.name, folder))
        return replace(data, source=source, notes=notes)


@lru_cache(maxsize=8)
def _as_meant(data: Histories, family: str) -> Histories:
    return as_meant(family_called(family)()._spec, data)


def _likely_family(data: Any) -> str:
    if not isinstance(data, Histories):
        return ESCAPEMENT
    if data.by_site:
        return "release"
    if data.live_dead or remarks_on_pairs(data):
        return "burnham"
    if (data.intervals == 0).any():
        return "robust"
    if "U" in data.capture_symbols:
        return "partial"
    return "multistate" if len(data.capture_symbols) > 1 else "cjs"
