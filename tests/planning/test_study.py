"""Simulation studies: the published ones, their figures, and resuming."""

import json
import math
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from published import STUDIES, differences
from pytest import approx
from scipy.stats import binom

import recapture as rc
from recapture.cli import main
from recapture.hmm.components.known_fates import WatchedSurvival
from recapture.hmm.components.survival import Survival
from recapture.planning.performance import performance

TRACKED = rc.Scenario(rc.KnownFate(), {"S": 0.8}, occasions=2, releases=[20])
COMMAND = [
    "plan",
    "study",
    "cjs",
    "phi(0.8) p(0.6)",
    "--occasions",
    "3",
    "--releases",
    "100",
    "--json",
]


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.calibration
def test_published_studies(name):
    """With fewer replicates than theirs; `benchmarks/simulation_tables.py` runs the 1,000."""
    study = rc.simulation_study(STUDIES[name].scenario, replicates=100, seed=1, starts=1)
    table = differences(study, STUDIES[name])
    assert table[["mean_z", "sd_z"]].abs().max().max() < 3.5, table


def test_figures_and_their_errors_against_a_normal_estimator():
    generator = np.random.default_rng(0)

    def one_study():
        estimates = generator.normal(1.5, 2, 200)
        rows = [
            {"truth": 1, "estimate": e, "se": 2, "lower": e - 2, "upper": e + 2} for e in estimates
        ]
        return performance(rows)

    studies = [one_study() for _ in range(400)]
    for name, value in {"bias": 0.5, "sd": 2, "rmse": math.sqrt(4.25), "coverage": 0.6677}.items():
        figures, errors = (
            np.array([own[key] for own in studies]) for key in (name, f"{name}_mcse")
        )
        assert figures.mean() == approx(value, abs=4 * errors.mean() / 20)
        assert figures.std() == approx(errors.mean(), rel=4 / math.sqrt(800))


def test_estimates_on_a_boundary_count_in_the_bias_and_are_pointed_out():
    scenario = rc.Scenario(
        rc.KnownFate(fix={"S[time=2]": 1}), {"S": 0.9}, occasions=2, releases=[10]
    )
    study = rc.simulation_study(scenario, replicates=100, seed=1)
    (own,) = study.summary.itertuples()
    assert (own.estimates, own.bias) == (100, approx(0, abs=3 * own.bias_mcse))
    assert 100 - own.intervals == approx(100 * binom.pmf(10, 10, 0.9), abs=3 * 4.8)
    assert "had no interval" in study.warnings[0]


def test_failed_fits_are_counted_with_their_cause():
    scenario = rc.Scenario(rc.CJS(), {"phi": 0.5, "p": 0.2}, occasions=3, releases=3)
    study = rc.simulation_study(scenario, replicates=20, seed=1)
    assert 0 < study.failed["phi(.) p(.)"] == 20 - study.replicates["replicate"].nunique()
    assert study.failures["cause"].str.contains("ever recaptured").all()
    assert "fits failed" in study.warnings[0]


def test_by_mcmc():
    study = rc.simulation_study(TRACKED, prior={"S": "beta(2,2)"}, replicates=3, seed=1, chains=2)
    for own in study.replicates.itertuples():
        data = TRACKED.plan.draw(np.random.default_rng([1, own.replicate]))
        watched, died = (data.counts @ data.caught[:, part::2].sum(axis=1) for part in (0, 1))
        assert own.estimate == approx((2 + watched - died) / (4 + watched), abs=0.2 * own.se)
    assert len(study.replicates) + sum(study.failed.values()) == 3 > len(study.failures)


def test_a_study_stops_at_ctrl_c_and_resumes_to_the_same_result(tmp_path, capsys):
    def run(*options):
        with pytest.raises(SystemExit, match="0"):
            main([*COMMAND, *options])
        return json.loads(capsys.readouterr().out)

    out = tmp_path / "study.jsonl"
    child = subprocess.Popen(
        [sys.executable, "-m", "recapture", *COMMAND, "--seed", "7", "--out", out],
        stderr=subprocess.PIPE,
        text=True,
    )
    try:
        while child.poll() is None and (not out.exists() or out.read_bytes().count(b"\n") < 5):
            time.sleep(0.01)  # Each replicate is on disk at once, in case the process is killed.
        child.send_signal(signal.SIGINT)
        said = child.communicate(timeout=60)[1]
    finally:
        child.kill()
    assert (child.returncode, said) == (130, f"Stopped. The same command resumes from {out}.\n")
    kept = out.read_bytes()
    done = kept.count(b"\n") - 1
    assert 4 <= done < 1000
    out.write_bytes(kept + b'{"replicate": 999, "fits": [{"ro')
    size = ["--replicates", str(done + 10)]
    assert run(*size, "--out", str(out)) == run(*size, "--seed", "7")
    assert out.read_bytes().startswith(kept) and out.read_bytes().count(b"\n") == done + 12


def test_it_refuses_to_resume_under_other_settings(tmp_path):
    out = tmp_path / "study.jsonl"
    rc.simulation_study(TRACKED, replicates=3, seed=1, out=out)
    kept = out.read_bytes()
    other = rc.Scenario(rc.KnownFate(), {"S": 0.7}, occasions=2, releases=[20])
    for scenario, options, named in (
        (TRACKED, {"seed": 2}, "seed"),
        (TRACKED, {"level": 0.9}, "level"),
        (TRACKED, {"models": rc.KnownFate("S(t)")}, "models"),
        (TRACKED, {"bayes": True}, "method"),
        (TRACKED.with_size(30), {}, "animals and covariates"),
        (other, {}, "true model"),
    ):
        with pytest.raises(rc.DataError, match=f"other settings: {named}"):
            rc.simulation_study(scenario, replicates=3, out=out, **options)
    assert out.read_bytes() == kept
    (tmp_path / "data.csv").write_text("ch\n101\n")
    with pytest.raises(rc.DataError, match="not a simulation study's file"):
        rc.simulation_study(TRACKED, out=tmp_path / "data.csv")


def test_a_model_that_cannot_read_the_data_is_refused_at_once():
    with pytest.raises(rc.DataError, match="live-dead pairs"):
        rc.simulation_study(TRACKED, rc.CJS())


def test_lines_of_another_study_are_never_taken_for_its_own(tmp_path):
    one, other = tmp_path / "one.jsonl", tmp_path / "other.jsonl"
    rc.simulation_study(TRACKED, replicates=4, seed=2, out=other)
    rc.simulation_study(TRACKED, replicates=2, seed=1, out=one)
    one.write_bytes(one.read_bytes() + other.read_bytes().partition(b"\n")[2])
    resumed = rc.simulation_study(TRACKED, replicates=4, out=one)
    assert resumed.replicates.equals(rc.simulation_study(TRACKED, replicates=4, seed=1).replicates)


def test_it_refuses_to_resume_if_replicates_no_longer_repeat(tmp_path, monkeypatch):
    out = tmp_path / "study.jsonl"
    rc.simulation_study(TRACKED, replicates=2, seed=1, out=out)
    edited = staticmethod(lambda at, s: Survival.probabilities(at, s / 2))
    monkeypatch.setattr(WatchedSurvival, "probabilities", edited)
    scenario = rc.Scenario(rc.KnownFate(), {"S": 0.8}, occasions=2, releases=[20])
    with pytest.raises(rc.DataError, match="no longer come out the same"):
        rc.simulation_study(scenario, replicates=3, out=out)


def test_format_1_still_opens(tmp_path):
    out = Path(shutil.copy(Path(__file__).with_name("format_1.jsonl"), tmp_path))
    stored = [
        json.loads(line)["fits"][0]["rows"][0]["estimate"]
        for line in out.read_text().splitlines()[1:]
    ]
    assert (
        rc.simulation_study(TRACKED, replicates=4, out=out).replicates["estimate"][:3].tolist()
        == stored
    )
