"""What the installed recapture does, for a call of every command and family.

`python tests/released/recording.py FILE` keeps that in a file. Run it on each release.
"""

import contextlib
import gzip
import inspect
import io
import json
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

import typer

import recapture as rc
from recapture.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
SESSIONS = "--intervals 0,2,0,0,0.5,0"
SHORT = "--chains 2 --draws 300 --warmup 200 --seed 1"

# Each list runs in order, in a folder of its own.
CALLS = {
    "cjs": [
        "describe examples/birds.csv",
        "convert examples/birds.csv birds.inp",
        'fit birds.inp cjs "Phi(~group + mass)" "phi(g)" "phi(t) p(t)" --groups female,male '
        "--covariates mass --test --at mass=50,70 --derive 'prod(phi)' --covariance",
        'fit examples/birds.csv cjs "phi(t)" "phi(.)" --average --c-hat 1.3 --criterion bic '
        "--fix 'p[time=3]=0.5' --link phi=loglog --save birds.recapture",
        "describe birds.recapture",
        "fit examples/birds.csv cjs --profile",
        'check examples/birds.csv cjs "phi(g)" --replicates 30 --history 0000011 --seed 1',
        'sample examples/birds.csv cjs "phi(g)" "phi(.)" --average --criterion loo --seed 1',
        f"check examples/birds.csv cjs --bayes --replicates 30 {SHORT}",
    ],
    "random effects": [
        'simulate cjs "phi(1|t) p(0.6) sd_phi_time(0.5)" --coefficients phi=0.85 --occasions 7 '
        "--releases 100 --seed 1 --out years.csv",
        'fit years.csv cjs "phi(1|t)"',
        f'sample years.csv cjs "phi(1|t)" {SHORT}',
        'fit examples/ringing.csv cjs "p(1|animal)" --by-animal',
    ],
    "changing covariate": [
        'simulate cjs "phi(mass) p(0.7) mass(walk) drift(0.5) diffusion(1) start(0) start_sd(1)" '
        "--coefficients phi=1,0.3 --occasions 4 --releases 25 --seed 1 --out walk.csv",
        f'sample walk.csv cjs "phi(mass) mass(walk)" {SHORT}',
    ],
    "partial": [
        'fit examples/walleye.csv partial "p(c*t)" "p(c+t)" "lambda(0.5)" --average',
        "fit examples/three_sample.csv partial",
        'sample examples/walleye.csv partial --prior "p=between(0,0.3)" --seed 1 --criterion bayes '
        '--prior "lambda=dirichlet(M=20,F=40)" --prior "N=between(1e5,4e5)"',
    ],
    "release": [
        "describe examples/river.dat",
        'fit examples/river.dat release "S(t)" "S(t + distance)" --lock "p(t)"',
        'fit examples/river.dat detection "p(g:t)" "p(t)" --test',
        'fit examples/river.dat release --anodev "S(t)" "S(t + distance)" "S(t + t:distance)" '
        '--lock "p(t)"',
        "fit examples/river.dat release --paired P5,P0",
        "check examples/river.dat release --replicates 0",
    ],
    "closed": [
        'simulate closed "p(1=0.5,2=0.15) pi(0.3)" --occasions 6 --abundance 300 --seed 1 '
        "--out mice.csv",
        "fit mice.csv closed M0 Mt Mb Mh",
        "fit mice.csv closed Mt --conditional",
    ],
    "open": [
        'simulate jolly-seber "phi(0.7) p(0.5) eta(0.35)" --occasions 5 --abundance 600 --seed 1 '
        "--out voles.csv",
        'fit voles.csv jolly-seber "pent(t)" --save voles.recapture',
        "fit voles.csv pradel --save pradel.recapture",
        "forecast pradel.recapture --steps 3 --harvest 0,0,40 --seed 1",
    ],
    "density": [
        'simulate jolly-seber "phi(0.7) p(0.5) eta(density)" --coefficients eta=-1.2,-1 '
        "--occasions 6 --abundance 200 --seed 1 --out moths.csv",
        f'sample moths.csv jolly-seber "eta(density)" {SHORT} --save moths.recapture',
        "describe moths.recapture",
    ],
    "multistate": [
        'simulate multistate "S(A=0.8,B=0.6) p(0.5) psi(0.2)" --occasions 4 --releases 100 '
        "--seed 1 --out sites.csv",
        'fit sites.csv multistate "p(.)" "S(.) p(.)"',
        "check sites.csv multistate --replicates 0",
    ],
    "robust": [
        f'simulate robust "S(0.8) p(0.5) gamma(0.2)" --occasions 7 {SESSIONS} --releases 60 '
        "--seed 1 --out sessions.csv",
        f'fit sessions.csv robust "gamma(.)" {SESSIONS}',
    ],
    "live-dead": [
        'simulate known-fate "S(0.9)" --occasions 4 --releases 100,0 --seed 1 --out deer.csv',
        'fit deer.csv known-fate "S(t)" --derive "prod(S)"',
        'simulate recovery "S(0.6) r(0.2)" --occasions 4 --releases 900 --seed 1 --out bands.csv',
        'fit bands.csv recovery "r(t)" "f(.)"',
        'simulate burnham "S(0.7) p(0.5) r(0.3) F(0.7)" --occasions 3 --releases 1500 --seed 1 '
        "--out geese.csv",
        "describe geese.csv --live-dead",
        "fit geese.csv burnham",
        "simulate barker \"S(0.7) p(0.5) r(0.3) R(0.4) R'(0.2) F(0.8) F'(0)\" --occasions 3 "
        "--releases 600 --seed 1 --out trout.csv",
        'fit trout.csv barker "F\'(0)"',
    ],
    "escapement": [
        'simulate escapement "p(0.3)" --occasions 14 --abundance 400 --radio-tags 20 --seed 1 '
        "--out creek",
        "describe creek",
        "convert creek creek.xlsx",
        f"sample creek escapement {SHORT} --auc life=5 --save creek.recapture",
        "describe creek.recapture",
        f"check creek escapement {SHORT} --replicates 100",
    ],
    "planning": [
        "plan allocate --budget 90000 --capture-cost 4,6 --classify-cost 0.4,0.4 "
        "--abundance 209000 --share M=0.33,F=0.67 --catchability M=6.5,0.4",
        'plan power release "S(0.9) p(0.3) lambda(0.3)" --occasions 4 --releases 1000,0 '
        '--derive "prod(S)" --se "prod(S)=0.03"',
        'plan power cjs "phi(0.7) p(0.6)" "phi(g)" --true "phi[g=treated]=0.7-effect" '
        '--null "phi(.)" --effect 0.1 --size 500 --occasions 3 --releases control=100 '
        "--releases treated=100",
        'plan study cjs "phi(0.8) p(0.6)" "phi(.)" --occasions 4 --releases 100 --replicates 5 '
        "--seed 1",
    ],
}


def documents(calls):
    """The JSON of each call."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(EXAMPLES, "examples")
        return {call: _document(call) for call in calls}


def _document(call):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([*shlex.split(call), "--json"])
        except SystemExit as stop:
            assert not stop.code, f"{call}\n{err.getvalue()}"
    return json.loads(out.getvalue())


def _parameters(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in parameters
        if not p.name.startswith("_")
    ]


def interface():
    """The parameters of each public name and method, and each command's flags."""
    found = {f"plots.{name}": _parameters(getattr(rc.plots, name)) for name in rc.plots.__all__}
    for name in set(rc.__all__) - {"plots"}:
        value = getattr(rc, name)
        is_result = inspect.isclass(value) and hasattr(value, "__dataclass_fields__")
        is_made_by_users = not is_result or name in ("Axis", "Parameter", "Scenario")
        found[name] = _parameters(value) if is_made_by_users else None
        kinds = value.__mro__ if inspect.isclass(value) else ()
        for kind in (kind for kind in kinds if kind.__module__.startswith("recapture")):
            members = {*vars(kind), *inspect.get_annotations(kind)}
            for member in (member for member in members if not member.startswith("_")):
                method = getattr(value, member, None)
                found[f"{name}.{member}"] = _parameters(method) if callable(method) else None
    from recapture.cli.commands import app

    commands = [("recapture", typer.main.get_command(app))]
    for name, command in commands:
        commands += [(f"{name} {n}", c) for n, c in getattr(command, "commands", {}).items()]
        for option in command.params:
            for flag in (*option.opts, *option.secondary_opts):
                found[f"{name} {flag}"] = [[flag, "FLAG", repr(option.default)]]
    return dict(sorted(found.items()))


if __name__ == "__main__":
    names = sys.argv[2:] or CALLS
    record = {"interface": interface(), "calls": {name: documents(CALLS[name]) for name in names}}
    Path(sys.argv[1]).write_bytes(gzip.compress(json.dumps(record).encode(), mtime=0))
