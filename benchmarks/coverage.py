"""How often each family's 95% intervals hold the truth, in 1,000 simulated studies.

Run `python benchmarks/coverage.py`, or name some rows: `python benchmarks/coverage.py cjs robust`.
`--replicates` and `--seed` serve to look again at a row that falls outside 93 to 97%.
"""

import argparse
import time
from typing import Any

import recapture as rc
from recapture.inference.result import row_name

RIVER = rc.Scenario(
    rc.ReleaseRecapture(), {"S": 0.8, "p": 0.4, "lambda": 0.4}, occasions=4, releases=[1000]
)
OPEN = {"phi": 0.7, "p": 0.5}
PARTIAL = {"p[c=M]": 0.25, "p[c=F]": 0.15, "theta": 0.5, "lambda[c=M]": 0.4}
MOVING = {"S[state=A]": 0.8, "S[state=B]": 0.6, "p[state=A]": 0.6, "p[state=B]": 0.4, "psi": 0.25}
REPORTS = {"S": 0.7, "p": 0.5, "r": 0.3, "R": 0.25, "R'": 0.3, "F": 0.8}
SESSIONS = {"occasions": 8, "intervals": [0, 1, 0, 1, 0, 1, 0], "releases": 200}
STUDIES: dict[str, tuple[rc.Scenario, Any]] = {
    "closed": (rc.Scenario(rc.Closed("p(t)"), {"p": 0.25}, occasions=5, abundance=400), None),
    "partial": (
        rc.Scenario(rc.PartialStratification(), PARTIAL, occasions=3, abundance=3000),
        None,
    ),
    "cjs": (rc.Scenario(rc.CJS("phi(t)"), OPEN, occasions=5, releases=300), None),
    "release": (RIVER, None),
    "detection": (RIVER, rc.DetectionOnly()),
    "jolly-seber": (
        rc.Scenario(rc.JollySeber(), OPEN | {"pent": 0.15}, occasions=5, abundance=1000),
        None,
    ),
    "pradel": (rc.Scenario(rc.Pradel(), OPEN | {"f": 0.35}, occasions=5, abundance=1000), None),
    "robust": (
        rc.Scenario(rc.RobustDesign("gamma(.)"), {"S": 0.8, "p": 0.5, "gamma": 0.25}, **SESSIONS),
        None,
    ),
    "multistate": (rc.Scenario(rc.Multistate(), MOVING, occasions=4, releases=200), None),
    "known-fate": (
        rc.Scenario(rc.KnownFate("S(t)"), {"S": 0.8}, occasions=4, releases=[200]),
        None,
    ),
    "recovery": (rc.Scenario(rc.Recovery(), {"S": 0.6, "r": 0.2}, occasions=5, releases=500), None),
    "burnham": (
        rc.Scenario(
            rc.Burnham(), {"S": 0.7, "p": 0.5, "r": 0.3, "F": 0.8}, occasions=4, releases=500
        ),
        None,
    ),
    "barker": (rc.Scenario(rc.Barker("F'(0)"), REPORTS, occasions=3, releases=500), None),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*")
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    print("| Family | Model | Animals | Failed | Quantities | Coverage | Outside 93 to 97% |")
    for name in options.families or STUDIES:
        start, (scenario, model) = time.perf_counter(), STUDIES[name]
        study = rc.simulation_study(
            scenario, model, replicates=options.replicates, seed=options.seed
        )
        table = study.summary.dropna(subset="coverage")
        keys = table.loc[:, "parameter":"truth"].drop(columns="truth")
        outside = [
            f"`{row_name(keys.loc[row].dropna().to_dict())}` {coverage:.1%}"
            for row, coverage in table["coverage"].items()
            if not 0.93 <= coverage <= 0.97
        ]
        ((fitted, failed),) = study.failed.items()
        low, high = (f"{100 * own:.1f}" for own in table["coverage"].agg(["min", "max"]))
        lacking = (options.replicates - failed - table["intervals"]).max()
        print(
            f"| `{name}` | `{fitted}` | {scenario.size:,.0f} | {failed} | {len(table)} | {low} to "
            f"{high}% | {', '.join(outside)} | ({lacking} without an interval; "
            f"{time.perf_counter() - start:.0f} s)",
            flush=True,
        )


if __name__ == "__main__":
    main()
