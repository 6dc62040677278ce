import numpy as np
import pytest
import salmon
from scipy.special import expit

import recapture as rc
from recapture.counts.escapement import tallies
from recapture.counts.escapement.area_under_curve import area_under_curve
from recapture.counts.escapement.cautions import is_detection_estimable
from recapture.counts.escapement.reporting import _days_spent


def prepared(model="", prior=None, without=(), **options):
    tables = {name: own for name, own in salmon.tables().items() if name not in without}
    gone = [{"captures": "capture", "carcasses": "carcass"}.get(name, name) for name in without]
    tables["surveys"] = tables["surveys"][~tables["surveys"]["survey"].isin(gone)]
    tables["conditions"] = {"date": list(map(salmon.date, range(5))), "flow": [1, 2, 8, 4, 3]}
    if "captures" in without:
        tables["snorkel"] = tables["snorkel"][["date", "unmarked"]].set_axis(
            ["date", "total"], axis=1
        )
    bound = rc.Escapement(model, **options).bind(tables)
    return bound, rc.EscapementPosterior.prior_on(bound, prior or {})


def priors(*arguments):
    return dict(prepared(*arguments)[1].table[["on", "prior"]].to_numpy())


def test_the_thesis_has_its_priors_and_constraints():
    binding, prior = prepared("thesis")
    on = dict(prior.table[["on", "prior"]].to_numpy())
    assert on["sigma[visibility=high]"] == "uniform(0,4)"
    assert on["phi[time=6,sex=M]"] == on["flush[time=2]"] == on["r"] == "uniform(0,1)"
    assert (
        on["initial[sex=F]"]
        == on["arrivals[time=4,sex=F]"]
        == f"uniform(0,{binding.scale.bound:g})"
    )
    rates = binding.rates_at(np.random.default_rng(1).normal(size=binding.size))
    p, move = expit(rates.daily[[tallies.P, tallies.MOVE], 0])
    assert p[0] == pytest.approx(p[1]) and p[2] < 1e-12
    assert move[salmon.POOL_END] > 1 - 1e-12 and np.exp(rates.early).max() < 1e-12
    assert np.exp(rates.daily[tallies.ARRIVALS, :, salmon.POOL_END + 1 :]).max() < 1e-12


def test_the_bound_on_arrivals_follows_the_run():
    small, large = (rc.Escapement().simulate(abundance=n, seed=1) for n in (2000, 20000))
    bounds = [rc.Escapement("thesis").bind(season).scale.bound for season in (small, large)]
    assert 7 < bounds[1] / bounds[0] < 14


def test_a_formula_on_a_condition_with_a_fixed_cell():
    binding, _ = prepared("move(log(flow))", fix={"move[date=2024-09-11,sex=M]": 0.25})
    names = [own.anchor.label for own in binding.unknowns]
    values = np.zeros(binding.size)
    values[names.index("move[term=log(flow)]")] = 2
    female, male = binding.rates_at(values).daily[tallies.MOVE, :, :4]
    assert np.diff(female) == pytest.approx(2 * np.diff(np.log([1, 2, 8, 4])))
    assert expit(male[1]) == pytest.approx(0.25)
    # The prior is on the value at the mean of the free cells.
    assert female.sum() + male[[0, 2, 3]].sum() == pytest.approx(0, abs=1e-9)


def test_the_narrowest_prior_prevails():
    on = priors("phi(sex*t)", {"phi[time=2:3,sex=F]": "beta(9,1)", "phi": "beta(2,2)"})
    assert [on[f"phi[time={t},sex=F]"] for t in (1, 2, 3)] == [
        "beta(2,2)",
        "beta(9,1)",
        "beta(9,1)",
    ]


@pytest.mark.parametrize(
    ("without", "absent", "anchored"),
    [
        (["snorkel"], {"misread"}, True),
        (["carcasses"], {"r"}, True),
        (["snorkel", "carcasses", "radio"], {"misread", "r", "flush", "phi", "early"}, True),
        (["captures", "carcasses", "radio", "hatchery"], {"misread", "r", "flush", "p"}, False),
    ],
)
def test_any_survey_may_be_absent(without, absent, anchored):
    binding, _ = prepared(without=without)
    assert set(prepared()[0].rates) - set(binding.rates) == absent
    assert is_detection_estimable(binding) == anchored


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("B BC", {}, "each variant as a model of its own"),
        ("mvoe(t)", {}, "Did you mean 'move'"),
        ("move(flwo)", {}, "Did you mean 'flow'"),
        ("phi(flow)", {}, "no 'flow' for 2024-09-15"),
        ("phi(1|animal)", {}, "random terms of this family"),
        ("efficiency(0.5)", {}, "give it a prior"),
        ("pool_end(3)", {}, r"too early: a fish was in the pool on 2024-09-14 \(radio, row"),
        ("pool_end(2024-12-01)", {}, "give a date from"),
        ("misread(sex)", {}, "misread is one number"),
        ("", {"fix": {"phi[date=2024-9-31]": 1}}, "is not a date"),
        ("phi(1.5)", {}, "outside the values"),
        ("sd_phi_time(0)", {}, "can be fixed at a number above 0"),
        ("", {"fix": {"p[time=3]": 0}}, "names no cell"),
        ("", {"prior": {"escapement": "between(1,9)"}}, "no prior of its own"),
        ("", {"prior": {"phi[time=2]": "beta(1,1)"}}, r"names nothing.*phi\[sex=F\] \(typical\)"),
    ],
)
def test_bad_models_are_refused(model, options, message):
    with pytest.raises(rc.RecaptureError, match=message):
        prepared(model, **options)


def test_mean_stays_and_the_area_by_hand():
    # Leaving on the three days has chances of 0.5, 0.4 and 0.1.
    assert _days_spent(np.array([0.5, 0.2, 0.9]))[0] == pytest.approx(0.25 + 0.6 + 0.25)
    # Counts of 7 and 10, three days apart, are of 14 and 40 fish.
    season = rc.read_surveys(salmon.tables())
    area = area_under_curve(season, np.array([[0.5, 0.25]]), np.array([6.0]))
    assert area == pytest.approx((3 * 27 + 6 * 7 + 6 * 20) / 6)


def test_the_simulated_example_is_of_the_burman_rivers_size(request):
    season = rc.Escapement().simulate(seed=1)
    assert (
        season.fingerprint
        == rc.read_surveys(request.config.rootpath / "examples/season").fingerprint
    )
    facts = season.totals()
    assert (facts["days"], facts["surveys"]["capture"], facts["radio_tags"]) == (48, 19, 108)
    assert (facts["marked"], facts["carcasses"]) == pytest.approx((1180, 300), rel=0.15)


def test_without_a_seine_every_fish_has_moved_by_the_last_swim():
    binding, _ = prepared(without=["captures", "carcasses", "radio"])
    assert binding.surveys.dates[binding.pool_end - 1] == salmon.date(salmon.SWUM[-1] - 1)
    assert not binding.surveys.sexes and not binding.notes
