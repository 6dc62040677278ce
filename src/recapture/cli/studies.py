"""The options of `fit` that run a whole sequence of models: --anodev and --paired."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from recapture.cli.analysis import show_warnings
from recapture.cli.options import ModelOptions, valued
from recapture.core.registry import family_called
from recapture.errors import RecaptureError, RecaptureWarning
from recapture.support.typed_values import words

if TYPE_CHECKING:
    import pandas as pd

    from recapture import Model
    from recapture.data.histories import Histories
    from recapture.inference.mle.fit import Fit


@dataclass(frozen=True)
class Studies:
    """The options that ask for an analysis of deviance, or for the paired-release tests."""

    anodev: Annotated[
        bool, typer.Option("--anodev", help="Analysis of deviance. Give the null model first.")
    ] = False
    full: Annotated[str | None, valued("The full model for --anodev.", "MODEL")] = None
    paired: Annotated[
        str | None, valued("The paired-release tests of two groups.", "TREATMENT,CONTROL")
    ] = None

    def is_wanted(self, family: str, notations: Sequence[str] | None, c_hat: float) -> bool:
        """Whether either analysis was asked for. Options that conflict with it are refused."""
        if self.full and not self.anodev:
            raise RecaptureError("--full needs --anodev.")
        if self.paired is not None and (
            "paired" not in family_called(family).options or notations or self.anodev
        ):
            raise RecaptureError("--paired takes the release family, and chooses its own models.")
        if self.paired is not None and len(words(self.paired)) != 2:
            raise RecaptureError("--paired takes two groups, as treatment,control.")
        if (self.anodev or self.paired) and c_hat != 1:
            raise RecaptureError("--c-hat does not apply to --anodev or --paired.")
        return bool(self.anodev or self.paired)

    def run(
        self, data: "Histories", models: "Sequence[Model]", options: ModelOptions, level: float
    ) -> "tuple[list[Fit], dict[str, pd.DataFrame]]":
        """Run the analysis, and print its warnings. Gives its fits, and its tables by name."""
        from recapture.studies.anodev import anodev
        from recapture.studies.paired import paired_release

        if self.paired and options != ModelOptions():
            raise RecaptureError("--fix, --link and --lock do not apply to --paired.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RecaptureWarning)  # They are in each fit's own list.
            warnings.filterwarnings("always", ".*ANODEV", RecaptureWarning)
            if self.paired:
                treatment, control = words(self.paired)
                study = paired_release(data, treatment, control, level=level)
                tables = {"paired": study.table, "relative_survival": study.estimates}
            else:
                family, conditional = models[0].family, models[0].specification.conditional
                full = options.model(family, self.full, conditional) if self.full else None
                study = anodev(data, *models, full=full)
                tables = {"anodev": study.table}
        fits = list(study.fits.values())
        show_warnings(fits, list(study.fits))
        return fits, tables
