import pandas as pd
import pytest
from helpers import river
from pytest import approx

import recapture as rc
from recapture.studies.anodev import Stage, deviance_table


def test_figure_8_27():
    stages = [("null", -6147.798, 17), ("covariate", -6140.185, 21), ("full", -6131.854, 33)]
    table = deviance_table([Stage(*stage) for stage in stages])
    assert table["df"].tolist() == [16, 4, 12]
    assert table["deviance"].tolist() == approx([31.889, 15.227, 16.662], abs=2e-3)
    # The published log-likelihoods are rounded, which can move F by 0.0007.
    assert table["f"][1] == approx(2.742, abs=1.2e-3)
    assert table["p_value"][1] == approx(0.079, abs=5e-4)


def test_default_and_chosen_models():
    data = river(200, 5, 0)
    default = rc.anodev(data)
    assert [name.partition(" p")[0] for name in default.fits] == [
        "S(t)",
        "S(t + t:distance)",
        "S(g:t)",
    ]
    models = [rc.ReleaseRecapture(f"S({own})") for own in ("t", "t + distance", "t + t:distance")]
    table = rc.anodev(data, *models).table
    assert table["df"].tolist() == [8, 2, 1, 1, 6]
    assert table["deviance"][2:4].sum() == approx(default.table["deviance"][1])
    assert table["f"][3] == approx(table["deviance"][3] / (table["deviance"][4] / 6))
    assert rc.anodev(data, models[1], full=rc.ReleaseRecapture("S(g+t)")).table["df"].tolist() == [
        4,
        1,
        3,
    ]
    with pytest.raises(rc.ModelError, match="special case of the next"):
        rc.anodev(data, *models[::-1])
    with pytest.raises(rc.ModelError, match="Put x in the null model"):
        rc.anodev(data, rc.ReleaseRecapture("S(t + x)"))


def test_table_8_1(turbine):
    study = rc.paired_release(turbine, "treatment", "control")
    published = [0.358, 0.597, 0.817, 0.669, 0.855, 0.694, 0.945, 0.889]
    assert study.table["p_value"][:-1].tolist() == approx(published, abs=5e-4)
    assert study.table.iloc[-1][["hypothesis", "statistic", "df"]].tolist() == [
        "H0",
        approx(29.63, abs=5e-3),
        1,
    ]
    assert study.estimates["estimate"][0] == approx(0.896, abs=5e-4)
    inverse = rc.paired_release(turbine, "control", "treatment").estimates
    assert inverse["lower"][0] == approx(1 / study.estimates["upper"][0], 1e-4)


def test_survivals_of_one_are_left_out_of_the_degrees_of_freedom():
    counts = {
        "a": (30, 20, 20, 30),
        "b": (30, 25, 20, 20),
        "c": (40, 20, 25, 20),
        "d": (20, 25, 30, 25),
    }
    rows = [
        {"ch": history, "freq": n, "group": group, "flow": flow}
        for flow, (group, own) in enumerate(counts.items())
        for history, n in zip(("100", "101", "110", "111"), own, strict=True)
    ]
    data = rc.read(pd.DataFrame(rows))
    above = (rc.closed_forms(data, "release").query("parameter == 'S'")["estimate"] > 1).sum()
    with pytest.warns(rc.RecaptureWarning, match="left out of ANODEV's degrees"):
        assert (above, rc.anodev(data).table["df"][0]) == (1, 2)


def test_individual_covariates_stay_in_the_full_model():
    models = (rc.ReleaseRecapture(f"S({own})") for own in ("t + x", "t + x + distance"))
    assert rc.anodev(river(200, 5, 0), *models).table["df"].tolist() == [8, 1, 7]


def test_the_dippers_floods(reference):
    flood = pd.DataFrame({"flood": [0, 1, 1, 0, 0, 0]})
    data = rc.read(reference / "dipper.csv", occasion_covariates=flood)
    grouped = rc.read(reference / "dipper.csv", occasion_covariates=flood, groups="sex")
    for histories in (data, grouped):
        table = rc.anodev(histories, rc.CJS("phi(flood) p(.)")).table
        assert table["df"].tolist() == [5, 1, 4]
        assert (round(table["f"][1], 2), round(table["r2_dev"][1], 3)) == (72.28, 0.948)
    with pytest.raises(rc.ModelError, match="needs a covariate of time"):
        rc.anodev(data, rc.CJS("phi(sex)"))
    steps = rc.CJS("phi(sex)"), rc.CJS("phi(sex + flood)")
    assert rc.anodev(data, *steps).table["df"].tolist() == [5, 1, 4]
    with pytest.warns(rc.RecaptureWarning, match="takes the groups as replicates"):
        rc.anodev(grouped, *steps)
    with pytest.raises(rc.ModelError, match="only covariates of time"):
        rc.anodev(data, rc.CJS(), steps[1])
