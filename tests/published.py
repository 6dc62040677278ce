"""The maximum-likelihood columns of published simulation studies, of 1,000 replicates each.

They are Table 4 of Premarathna, Schwarz and Jones (2018) and Table 3.5 of Premarathna (2018).
"""

import math
from typing import NamedTuple

import pandas as pd

import recapture as rc

REPLICATES = 1000


class Published(NamedTuple):
    scenario: rc.Scenario
    cells: dict  # the mean and SD, as printed


def _study(model, occasions, size, table):
    rows = [line.split() for line in table.strip().splitlines()]
    truth = {cell: float(true) for cell, true, _, _ in rows if not cell.startswith("N")}
    scenario = rc.Scenario(
        rc.PartialStratification(model), truth, occasions=occasions, abundance=size
    )
    return Published(scenario, {cell: (mean, sd) for cell, _, mean, sd in rows})


STUDIES = {
    "Table 4, large": _study(
        "",
        2,
        212_000,
        """
        p[c=M,time=1] 0.07 0.069 0.010
        p[c=F,time=1] 0.01 0.010 0.002
        p[c=M,time=2] 0.01 0.010 0.001
        p[c=F,time=2] 0.02 0.020 0.004
        lambda[c=M] 0.35 0.352 0.057
        theta[time=1] 0.9 0.900 0.004
        theta[time=2] 0.2 0.200 0.007
        N 212000 218797 30126
        N[c=M] 74200 76301 12028
        N[c=F] 137800 142496 28520
        """,
    ),
    "Table 4, small": _study(
        "",
        2,
        1000,
        """
        p[c=M,time=1] 0.15 0.151 0.029
        p[c=F,time=1] 0.10 0.106 0.043
        p[c=M,time=2] 0.25 0.253 0.045
        p[c=F,time=2] 0.15 0.155 0.057
        lambda[c=M] 0.6 0.588 0.111
        theta[time=1] 0.9 0.898 0.026
        theta[time=2] 0.4 0.400 0.035
        N 1000 1073 289
        N[c=M] 600 611 118
        N[c=F] 400 462 271
        """,
    ),
    "Table 3.5": _study(
        "nu(t)",
        3,
        300_000,
        """
        p[c=M,time=1] 0.015 0.0150 0.0020
        p[c=F,time=1] 0.005 0.0050 0.0015
        p[c=M,time=2] 0.009 0.0090 0.0012
        p[c=F,time=2] 0.010 0.0101 0.0031
        p[c=M,time=3] 0.005 0.0050 0.0007
        p[c=F,time=3] 0.007 0.0071 0.0022
        lambda[c=M] 0.7 0.6882 0.0828
        theta[time=1] 0.8 0.8000 0.0067
        theta[time=2] 0.3 0.3001 0.0087
        theta[time=3] 0.4 0.4002 0.0115
        nu[time=1] 0.005 0.0049 0.0011
        nu[time=2] 0.001 0.0010 0.0005
        nu[time=3] 0.004 0.0040 0.0015
        N 300000 312797 49533
        """,
    ),
}


def differences(study, published):
    """Ours beside theirs. `z` is in Monte Carlo errors of both, beyond the rounding of theirs."""
    ours, rows = {}, []
    for own in study.summary.to_dict("records"):
        keys = [
            f"{k[0] if k == 'category' else k}={own[k]}"
            for k in ("category", "time")
            if not pd.isna(own[k])
        ]
        ours[own["parameter"] + (f"[{','.join(keys)}]" if keys else "")] = own
    for cell, printed in published.cells.items():
        own, row = ours[cell], {"cell": cell}
        for name, error, theirs in zip(
            ("mean", "sd"), ("bias_mcse", "sd_mcse"), printed, strict=True
        ):
            gap, rounding = own[name] - float(theirs), 0.5 * 10.0 ** -len(theirs.partition(".")[2])
            # Errors are scaled to their SD, as ours would shrink with a chance shortfall.
            both = (
                own[error]
                * max(float(printed[1]) / own["sd"], 1)
                * math.sqrt(1 + own["estimates"] / REPLICATES)
            )
            z = math.copysign(max(abs(gap) - rounding, 0), gap) / both
            row |= {name: own[name], f"published_{name}": float(theirs), f"{name}_z": z}
        rows.append(row)
    return pd.DataFrame(rows)
