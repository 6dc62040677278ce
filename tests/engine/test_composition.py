"""Which components go together, and what is saved of them."""

import pytest
from helpers import histories
from pytest import approx

import recapture as rc

OPEN = (rc.Survival(), rc.Capture())


@pytest.mark.parametrize(
    ("components", "reason"),
    [
        ((rc.Capture(), rc.Entry()), "Entry needs Survival"),
        ((rc.Capture(), rc.Recoveries()), "Recoveries needs Survival"),
        ((*OPEN, rc.Sessions(), rc.Entry()), "each gives N its own way"),
        ((*OPEN, rc.Sessions(), rc.Movement()), "make-up of all its animals"),
        ((*OPEN, rc.Movement(), rc.Entry("eta(.)")), "each class to keep its animals"),
        ((*OPEN, rc.Movement(), rc.Category(), rc.Subsample()), "a letter can mean only one thing"),
        ((*OPEN, rc.Heterogeneity("rho(.)")), "rho is for closed populations"),
        ((*OPEN, rc.Entry("pent(t) eta(t)")), "pent and eta describe the same thing"),
        ((*OPEN, rc.Emigration("gamma(.) F(.)")), "gamma and F describe the same thing"),
        ((*OPEN, rc.Resightings("nu(.)")), "they need Recoveries"),
        ((*OPEN, rc.Movement("delta(.)"), rc.Mixture()), "Two components have the parameter pi"),
    ],
)
def test_components_that_cannot_combine_say_why(components, reason):
    with pytest.raises(rc.ModelError, match=reason):
        rc.Model(*components)


def test_beta_heterogeneity_cannot_vary_by_time():
    with pytest.raises(rc.ModelError, match="one chance of capture"):
        rc.Closed("p(t) rho(.)").fit(histories({"101": 3, "110": 4}))


def test_a_column_called_mixture_is_still_a_column():
    data = rc.read({"ch": ["101", "110", "111", "100"], "mixture": ["a", "a", "b", "b"]})
    assert rc.CJS("p(mixture)").bind(data).spec.label == "phi(.) p(mixture)"


@pytest.mark.parametrize(
    ("model", "table"),
    [
        (rc.Multistate("S(0.8) p(0.5) psi(.) unobservable(X)"), {"ch": ["A0A", "AA0", "A00"]}),
        (rc.Closed("p(1=0.7,2=0.4,3=0.1) pi(0.2,0.3) mixture(3)"), {"ch": ["101", "110", "100"]}),
        (
            rc.Model(
                rc.Survival("sex"), rc.Recoveries(0.3), rc.Category(column="sex"), rc.Subsample(0.5)
            ),
            {"ch": ["1001", "1000", "1100", "1000", "1001"], "sex": ["f", "f", "m", "m", None]},
        ),
    ],
    ids=["unobservable", "classes", "composed"],
)
def test_options_are_saved(tmp_path, model, table):
    fit = model.fit(table, starts=1)
    rc.save(fit, tmp_path / "fit.recapture")
    loaded = rc.load(tmp_path / "fit.recapture")
    assert (loaded.name, loaded.loglik) == (fit.name, approx(fit.loglik))
    assert loaded.data.to_frame().equals(fit.data.to_frame())
