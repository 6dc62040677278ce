"""The paired-release sequence of Burnham et al. (1987), as in Table 8.1 of the SURPH manual.

A treatment and a control start with no parameter in common. From the last site upstream, each model
makes them share one more, and is tested against the one before by likelihood ratio.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from recapture.assessment.likelihood_ratio import likelihood_ratio
from recapture.core.derived import Derived
from recapture.data.histories import GROUP, Histories
from recapture.errors import ModelError
from recapture.families.release import ReleaseRecapture
from recapture.inference.estimate_tables import as_frame
from recapture.io.reading import Table, as_histories
from recapture.studies.sequential_tests import SequentialTests

_CHOSEN = "H1P"  # the model in which the groups differ only in survival through the first reach


def paired_release(
    data: Histories | Table, treatment: str, control: str, *, level: float = 0.95
) -> SequentialTests:
    """Estimate a treatment's effect on survival from paired releases (Burnham et al. 1987).

    From the last site upstream, each model makes the two releases share one more parameter, and is
    tested against the one before. If only the last test, H0, rejects, the releases mixed after the
    first reach, and the treatment's survival relative to the control's in that reach is its effect.
    That ratio is from the model H1P, with a profile-likelihood interval. If an earlier test
    rejects, do not rely on it.

    Args:
        data: `Histories` with at least two detection sites, or anything that `read` takes without
            options.
        treatment: The treatment's group.
        control: The control's group.
        level: The confidence level of the ratio's interval.

    Returns:
        A `SequentialTests`. Its `table` has each `hypothesis`, the parameter that it newly has
        `shared`, and `statistic`, `df` and `p_value`. Its `estimates` has the ratio.

    Examples:
        >>> rc.paired_release("examples/river.dat", "P5", "P0")
        hypothesis  shared     statistic  df  p_value
        ----------  ---------  ---------  --  -------
        H3S         lambda         0.330   1   0.5654
        H2P         p[time=2]      1.013   1   0.3143
        H2S         S[time=2]      0.100   1   0.7522
        H1P         p[time=1]      1.726   1   0.1890
        H0          S[time=1]     10.907   1   0.0010
        <BLANKLINE>
        parameter          model  estimate      se   lower   upper  status
        -----------------  -----  --------  ------  ------  ------  ------
        relative survival  H1P      0.7282  0.0717  0.5962  0.8798  ok
    """
    histories = as_histories(data)
    if treatment == control or not {treatment, control} <= set(histories.groups):
        raise ModelError(
            f"Name two of the groups: {', '.join(histories.groups) or 'the data have none'}."
        )
    if histories.occasions < 3:
        raise ModelError("A paired release needs at least two detection sites.")
    pair, fits, rows = histories.select(**{GROUP: [treatment, control]}), {}, []
    previous = fits["full"] = ReleaseRecapture().fit(pair)
    for name, shared, notation in _hypotheses(pair.occasions - 1):
        fit = fits[name] = ReleaseRecapture(notation).fit(pair)
        test = {"statistic": np.nan, "df": 0, "p_value": np.nan}
        if fit.n_params < previous.n_params:
            test = likelihood_ratio(fit, previous)[list(test)].to_dict()
        rows.append({"hypothesis": name, "shared": shared, **test})
        previous = fit
    chosen = fits[_CHOSEN]
    table = chosen.reported_tables[0]
    cells = {
        role: (
            table,
            [
                row
                for row, keys in enumerate(table.keys)
                if (keys[GROUP], keys["time"]) == (group, 1)
            ],
        )
        for role, group in (("treatment", treatment), ("control", control))
    }
    if not all(positions for _, positions in cells.values()):
        raise ModelError("Both groups must be released above the first reach.")
    ratio = Derived(
        "treatment / control", cells, {"parameter": "relative survival", "model": _CHOSEN}
    )
    return SequentialTests(
        pd.DataFrame(rows), fits, as_frame(chosen.profiled_rows([(ratio, [0])], level))
    )


def _hypotheses(sites: int) -> Iterator[tuple[str, str, str]]:
    """Each model's name, the parameter that it newly shares, and its notation."""
    apart = {"S": sites - 1, "p": sites - 1}  # the groups differ up to this reach or site

    def notation() -> str:
        same = list(range(1, sites))
        other = {name: [k + sites * (k <= last) for k in same] for name, last in apart.items()}
        return " ".join(
            [*(f"{name}(grid({same},{row}))" for name, row in other.items()), "lambda(.)"]
        )

    yield f"H{sites}S", "lambda", notation()
    for site in range(sites - 1, 0, -1):
        for name in ("p", "S"):
            apart[name] = site - 1
            yield (
                "H0" if (name, site) == ("S", 1) else f"H{site}{name.upper()}",
                f"{name}[time={site}]",
                notation(),
            )
