"""Options that several commands share, and the reading of their values.

Related options are the fields of a dataclass, called a bundle. A command takes the bundle as one
argument, and `expands_options` shows Typer its fields.
"""

import functools
import inspect
import os
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Annotated, Any

import typer

from recapture.cli.console import deferring_errors
from recapture.core.registry import (
    HISTORIES,
    Family,
    data_type_in,
    families,
    family_called,
    family_of,
)
from recapture.errors import ModelError, RecaptureError, RecaptureWarning, listing
from recapture.support.files import refuse_to_replace
from recapture.support.typed_values import numbers, pairs, words

if TYPE_CHECKING:
    from recapture.data.histories import Histories
    from recapture.inference.model import BaseModel


def valued(help_text: str, metavar: str) -> Any:
    """A Typer option that takes a value, shown in the help as `metavar` and with no default."""
    return typer.Option(help=help_text, metavar=metavar, show_default=False)


FileArgument = Annotated[
    Path,
    typer.Argument(
        metavar="FILE", help="A CSV, TSV, .xlsx, MARK .inp or SURPH file; or a salmon season."
    ),
]
FamilyName = Annotated[
    str,
    typer.Argument(
        metavar="FAMILY",
        help=", ".join(families()) + "; or one that a --plugin registers.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Categories = Annotated[
    str | None, valued("The letters of the categories or states, in order.", "M,F")
]
Intervals = Annotated[str | None, valued("The time from each occasion to the next.", "1,2,1")]
OccasionCovariates = Annotated[
    list[str] | None,
    valued("A file with a row for each occasion, or values such as flood=0,1,1,0.", "FILE|VALUES"),
]


@dataclass(frozen=True)
class DataOptions:
    """The options that say how to read a data file."""

    groups: Annotated[
        str | None, valued("An .inp file's groups, or a table's column to group by.", "NAMES")
    ] = None
    covariates: Annotated[str | None, valued("An .inp file's covariates.", "NAMES")] = None
    categories: Categories = None
    intervals: Intervals = None
    occasions: Annotated[
        int | None, valued("The number of occasions, if histories lost their leading zeros.", "N")
    ] = None
    live_dead: Annotated[
        bool, typer.Option("--live-dead", help="Histories are in pairs, LDLD. A family knows this.")
    ] = False
    column: Annotated[
        list[str] | None,
        valued(
            "The column that is the history, count, animal, occasion, category, detected or "
            "removed; or occasions=FIRST:LAST. For raw detections: animal, site, time, date, "
            "event or removed.",
            "ROLE=NAME",
        ),
    ] = None
    sheet: Annotated[str | None, valued("The sheet of a workbook.", "NAME")] = None
    sites: Annotated[
        str | None, valued("For raw detections: the release, then each site. A+B pools.", "SITES")
    ] = None
    removing: Annotated[str, valued("The sites that remove what they detect.", "SITES")] = ""
    set_aside: Annotated[
        Path | None, valued("Write the raw detections that were not used to a CSV file.", "FILE")
    ] = None
    group_covariates: Annotated[
        Path | None, valued("A file with a row for each group.", "FILE")
    ] = None
    occasion_covariates: OccasionCovariates = None
    measurements: Annotated[
        Path | None, valued("A file with a row for each measurement of an animal.", "FILE")
    ] = None
    select: Annotated[
        list[str] | None, valued("Keep only some animals, as sex=Male.", "NAME=VALUES")
    ] = None
    dates: Annotated[
        str | None,
        valued("escapement: the order of day and month, if no date shows it.", "dmy|mdy"),
    ] = None

    def read(self, file: Path, model: "BaseModel[Any] | None" = None) -> Any:
        """Read a data file with these options.

        A model settles what the file leaves open, such as whether histories are in live-dead pairs.
        Without one, the file says what it holds.
        """
        kind = family_of(model.family).data_type if model else self._kind_in(file)
        if kind.reading_options is not None:
            refuse_others(kind.noun, self, but=kind.reading_options)
            options = {name: getattr(self, name) for name in kind.reading_options}
            return resolve_name(f"recapture:{kind.reader}")(file, **options)
        if model is None:
            return self._histories(file)
        from recapture.data.histories import TWO_IS_REMOVAL

        settled = {name: value for name, value in model.reading_options.items() if value}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", f".*{re.escape(TWO_IS_REMOVAL)}", RecaptureWarning)
            data = model.as_meant(DataOptions._histories(replace(self, **settled), file))
        for note in (note for note in data.notes if note.endswith(TWO_IS_REMOVAL)):
            warnings.warn(note, RecaptureWarning, stacklevel=2)
        return data

    def _kind_in(self, file: Path) -> Any:
        """The class of data in a file. With --sheet, a season's workbook is read as histories."""
        kind = data_type_in(file)
        takes_sheet = kind.reading_options is None or "sheet" in kind.reading_options
        return kind if takes_sheet or not self.sheet else resolve_name(HISTORIES)

    def _histories(self, file: Path) -> "Histories":
        """Read capture histories, write any rows set aside, and apply --select."""
        from recapture.io.reading import read
        from recapture.io.sheets.export import delimited, write_bytes

        if self.dates:
            raise RecaptureError("--dates is for a salmon season. Write dates as 2024-03-01.")
        if self.set_aside and not self.sites:
            raise RecaptureError("--set-aside needs --sites.")
        data = read(
            file,
            groups=self.groups,
            covariates=self.covariates,
            categories=self.categories,
            intervals=numbers("--intervals", self.intervals),
            occasions=self.occasions,
            live_dead=self.live_dead,
            columns=pairs("--column", self.column),
            sheet=self.sheet,
            sites=self.sites,
            removing=self.removing,
            group_covariates=self.group_covariates,
            occasion_covariates=occasion_table(self.occasion_covariates),
            measurements=self.measurements,
        )
        if self.set_aside:
            for source in data.source.files:
                refuse_to_replace(source, self.set_aside)
            with deferring_errors():
                write_bytes(self.set_aside, delimited(data.set_aside).encode())
        for name, values in pairs("--select", self.select).items():
            is_number = name in data.covariates and data.covariates[name].dtype == float
            data = data.select(
                **{name: numbers("--select", values) if is_number else words(values)}
            )
        return data


@dataclass(frozen=True)
class ModelOptions:
    """The options that apply to every model of a command: fixed cells, links and a lock."""

    fix: Annotated[list[str] | None, valued("Fix cells, as 'p[time=3]=0'.", "CELLS=VALUE")] = None
    link: Annotated[
        list[str] | None,
        valued("A parameter's link: logit, hazard, log, loglog, cloglog or identity.", "NAME=LINK"),
    ] = None
    lock: Annotated[
        str | None, valued("release: give p this detection model in every model.", "MODEL")
    ] = None

    def model(
        self, name: str, notation: str, conditional: bool | None = None, *, must_fit: bool = True
    ) -> Any:
        """Build a model of the family called `name`, with these options.

        With `must_fit`, a family that has no maximum-likelihood fit is refused.
        """
        family = family_called(name)
        if must_fit and not family.can_be_fitted:
            raise ModelError(
                f"An {family.name} model has no maximum-likelihood fit, forecast or planning. It "
                "can be sampled, checked and simulated."
            )
        links = [link for given in self.link or () for link in words(given)]
        options: dict[str, Any] = {"fix": pairs("--fix", self.fix), "link": pairs("--link", links)}
        options["conditional"] = conditional
        if self.lock is not None:
            check_offered(family, "lock")
            options["lock"] = family_called(family.locks).model_type(self.lock)
        taken = inspect.signature(family.model_type).parameters
        refuse_others(family.data_type.noun, but=list(taken), **options)
        return family.model_type(notation, **{n: v for n, v in options.items() if n in taken})


def refuse_others(noun: str, *bundles: Any, but: Sequence[str] = (), **given: Any) -> None:
    """Refuse any option that was given but would be ignored, as not applying to `noun`.

    The options are the fields of `bundles` and the keywords in `given`, except those in `but`.
    """
    for bundle in bundles:
        given |= {f.name: True for f in fields(bundle) if getattr(bundle, f.name) != f.default}
    for name in (name for name, value in given.items() if value and name not in but):
        raise RecaptureError(f"--{name.replace('_', '-')} does not apply to {noun}.")


def check_offered(family: Family, option: str) -> None:
    """Refuse an option that this family does not take, and name the families that do."""
    if option not in family.options:
        takers = listing(other.name for other in families().values() if option in other.options)
        raise RecaptureError(f"--{option.replace('_', '-')} is for the {takers} family.")


def expands_options(command: Callable[..., None]) -> Callable[..., None]:
    """Decorate a command so that Typer sees each field of a dataclass argument as an option."""
    parameters = inspect.signature(command).parameters
    bundles: dict[str, Any] = {
        name: p.annotation for name, p in parameters.items() if is_dataclass(p.annotation)
    }
    options = {name: inspect.signature(bundle).parameters for name, bundle in bundles.items()}
    flat = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, argument in parameters.items()
        for parameter in (options[name].values() if name in bundles else [argument])
    ]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        given = {name: _decoded(value) for name, value in given.items()}
        packed = {
            name: bundles[name](**{key: given.pop(key) for key in options[name]})
            for name in bundles
        }
        command(**given, **packed)

    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run


def _decoded(value: Any) -> Any:
    """An option's value with its escaped bytes decoded as UTF-8, unless it names a file.

    In the C locale, Python passes on UTF-8 as escaped bytes, which suits only a file's name.
    """
    if isinstance(value, list):
        return list(map(_decoded, value))
    if not isinstance(value, str) or is_file(value):
        return value
    return value.encode(errors="surrogateescape").decode(errors="surrogateescape")


def is_file(given: str) -> bool:
    """Whether a value names a file. `Path.is_file` fails on a list too long to be a name."""
    return os.path.isfile(given)  # noqa: PTH113


def occasion_table(given: list[str] | None) -> Path | dict[str, list[str]] | None:
    """The value of --occasion-covariates: a file's path, or each covariate's values by name."""
    if not given:
        return None
    if len(given) == 1 and ("=" not in given[0] or is_file(given[0])):
        return Path(given[0])
    return {name: words(values) for name, values in pairs("--occasion-covariates", given).items()}
