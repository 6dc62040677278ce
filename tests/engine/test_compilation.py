import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import jax
import jax.monitoring
import jax.numpy as jnp
import numpy as np
import pytest

import recapture as rc
from recapture.backend import kernel_cache as cache
from recapture.backend import kernel_identity
from recapture.backend.compilation import Compiled
from recapture.design.links import LOG, LOGIT
from recapture.inference.bayes import nuts


@pytest.fixture
def compilations():
    events = []

    def listen(event, duration, **_):
        if event.endswith("backend_compile_duration"):
            events.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield events
    jax.monitoring.unregister_event_duration_listener(listen)


def test_a_second_model_compiles_nothing(dipper, walleye, compilations, monkeypatch):
    monkeypatch.setenv("RECAPTURE_CACHE", "")
    rc.CJS().fit(dipper)
    rc.PartialStratification().fit(walleye)
    compilations.clear()
    assert (
        rc.CJS("phi(sex*t) p(age)", fix={"phi[time=1]": 0.7}).fit(dipper).profile("p[age=1]").size
    )
    assert rc.PartialStratification("p(t) lambda(0.5)").fit(walleye).estimates.size
    assert not compilations


def test_the_disk_cache_serves_a_new_process_and_survives_damage(
    tmp_path, compilations, monkeypatch
):
    monkeypatch.setenv("RECAPTURE_CACHE", str(tmp_path))
    x = np.arange(3.0)

    def run():
        compilations.clear()
        assert np.asarray(Compiled(lambda x: x * 3.25)(x)).tolist() == [0, 3.25, 6.5]
        return bool(compilations)  # Each option that XLA refuses makes one more.

    assert (run(), run()) == (True, False)
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[:-9])
    assert (run(), run()) == (True, False)
    monkeypatch.setenv("RECAPTURE_CACHE", str(entry / "not a folder"))
    assert run()


def test_the_disk_cache_serves_where_jax_defaults_to_a_graphics_card(
    tmp_path, compilations, monkeypatch
):
    monkeypatch.setenv("RECAPTURE_CACHE", str(tmp_path))
    devices = jax.devices
    card = SimpleNamespace(client=SimpleNamespace(platform="gpu", platform_version="mock"))
    monkeypatch.setattr(
        jax, "devices", lambda backend=None: devices(backend) if backend else [card]
    )
    for _ in range(2):
        compilations.clear()
        assert np.asarray(Compiled(lambda x: x * 5.5)(np.ones(1))).tolist() == [5.5]
    assert not compilations


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_full_or_read_only_cache_costs_only_time(tmp_path, monkeypatch, code):
    def refuse(_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setenv("RECAPTURE_CACHE", str(tmp_path))
    monkeypatch.setattr(os, "fsync", refuse)
    assert np.asarray(Compiled(lambda x: x * 6.5)(np.ones(1))).tolist() == [6.5]
    assert not list(tmp_path.iterdir())


def test_the_cache_drops_what_has_gone_longest_unused_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_MOST_BYTES", 300)
    (other := tmp_path / "notes.txt").write_bytes(bytes(500))
    used, unused, new = (cache.entry_for(tmp_path, name) for name in "abc")
    for second, entry in enumerate((used, unused)):
        cache.keep(entry, bytes(100))
        os.utime(entry, (second, second))
    assert cache.read(used) == bytes(100)
    cache.keep(new, bytes(100))
    assert set(tmp_path.iterdir()) == {other, used, new}


def test_global_settings_are_left_alone(walleye):
    rc.PartialStratification().fit(walleye)
    assert jnp.ones(1).dtype == jnp.float32
    assert jax.config.jax_compilation_cache_dir is None


def test_the_users_own_settings_of_jax_change_nothing():
    def draw(key, x):
        return jax.random.normal(key, (2, 3)) * x + np.int32(1) * jnp.ones(3, np.int64)

    arguments = np.array([1, 2], np.uint32), np.arange(3.0)
    usual = np.asarray(Compiled(draw)(*arguments))
    with (
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
        jax.default_prng_impl("rbg"),
        jax.threefry_partitionable(False),
        jax.legacy_prng_key("error"),
    ):
        assert (np.asarray(Compiled(draw)(*arguments)) == usual).all()


def test_programs_that_differ_deep_in_a_constant_are_cached_apart(tmp_path, monkeypatch):
    """The key is the program's text, which JAX does not promise to print in full."""
    monkeypatch.setenv("RECAPTURE_CACHE", str(tmp_path))
    for change in (0, 2**-40):
        table = np.arange(50_000.0)
        table[777] += change
        assert np.asarray(Compiled(lambda x, t=table: x + t)(table * 0))[777] == 777 + change


def test_programs_that_ignore_different_arguments_are_cached_apart(tmp_path, monkeypatch):
    monkeypatch.setenv("RECAPTURE_CACHE", str(tmp_path))
    a, b = np.ones(2), np.zeros(2)
    assert np.asarray(Compiled(lambda a, b: a + 1)(a, b))[0] == 2
    assert np.asarray(Compiled(lambda a, b: b + 1)(a, b))[0] == 1


def test_a_sampler_from_the_disk_cache_gives_the_same_draws(walleye):
    model, settings = rc.PartialStratification(), {"seed": 1, "chains": 1, "draws": 50}
    first = model.sample(walleye, **settings).draws()
    nuts.nuts_kernels.cache_clear()
    assert model.sample(walleye, **settings).draws().equals(first)


def test_runs_that_fill_the_cache_at_once_leave_one_whole_entry(
    tmp_path, compilations, monkeypatch
):
    monkeypatch.setenv("RECAPTURE_CACHE", str(tmp_path))

    def run(_=None):
        return np.asarray(Compiled(lambda x: x * 4.75)(np.arange(3.0))).tolist()

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(run, range(6))) == [[0, 4.75, 9.5]] * 6
    compilations.clear()
    assert run() == [0, 4.75, 9.5]
    assert (len(list(tmp_path.iterdir())), compilations) == (1, [])


@pytest.fixture
def traces(tmp_path, monkeypatch):
    """Counts the programs traced, under an empty cache."""
    monkeypatch.setenv("RECAPTURE_CACHE", str(tmp_path))
    found, jit = [], jax.jit
    monkeypatch.setattr(jax, "jit", lambda *given, **named: found.append(1) or jit(*given, **named))
    return found


def inverse_of(link):
    return Compiled(partial(link.invert, jnp), made_from=link.invert)


def test_a_kernel_on_disk_is_found_without_tracing(traces, tmp_path):
    x = np.zeros(2)
    assert [np.asarray(inverse_of(LOGIT)(x))[0] for _ in range(2)] == [0.5, 0.5]
    assert len(traces) == 1
    assert np.asarray(inverse_of(LOG)(x))[0] == 1
    assert np.asarray(inverse_of(LOGIT)(x.astype(np.float32))).dtype == np.float32
    assert len(traces) == 3
    for entry in tmp_path.iterdir():
        entry.write_bytes(entry.read_bytes()[:-9])
    assert np.asarray(inverse_of(LOGIT)(x))[0] == 0.5


def test_source_that_changed_since_the_import_is_traced(traces, monkeypatch):
    monkeypatch.setattr(kernel_identity, "STARTED", 0)
    for _ in range(2):
        inverse_of(LOGIT)(np.zeros(2))
    assert len(traces) == 2


def test_a_users_code_is_always_traced(traces):
    for factor in (2, 3):
        FACTOR[0] = factor
        kernel = Compiled(lambda x: scaled(x), made_from=scaled)
        assert np.asarray(kernel(np.ones(1)))[0] == factor


FACTOR = [1]


def scaled(x):
    return FACTOR[0] * x


def test_every_difference_of_structure_gives_another_identity(dipper):
    models = [rc.CJS(), rc.CJS(link={"p": "loglog"}), rc.CJS(link={"p": "cloglog"}), rc.Pradel()]
    models += [rc.JollySeber(), rc.Closed(), rc.Closed(conditional=True), rc.CJS("p((1|animal))")]
    identities = {kernel_identity.described(model.bind(dipper).structure) for model in models}
    assert len(identities) == len(models)
    assert kernel_identity.described(rc.CJS("phi(sex*t)").bind(dipper).structure) in identities
    # The two directions of a link are lambdas on one line.
    assert kernel_identity.described(LOGIT.apply) != kernel_identity.described(LOGIT.invert)


def test_many_draws_at_once_give_what_each_gives_alone(dipper):
    likelihood = rc.CJS("phi(sex*t) p(.)", fix={"phi[time=1]": 0.7}).bind(dipper).likelihood
    draws = np.random.default_rng(0).normal(size=(3, 337, likelihood.size))
    alone = np.array([likelihood.log_probabilities(chain[::48]) for chain in draws])
    assert likelihood.log_probabilities(draws)[:, ::48] == pytest.approx(alone, rel=1e-12)


def test_a_kernel_that_calls_lapack_runs_in_a_later_process(tmp_path):
    """JAX loads LAPACK only as it traces a call of it."""
    script = """
import jax.numpy as jnp, numpy as np
from recapture.backend.compilation import Compiled
print(Compiled(jnp.linalg.cholesky, made_from="cholesky")(4 * np.eye(2))[0, 0])
"""
    for _ in range(2):
        environment = os.environ | {"RECAPTURE_CACHE": str(tmp_path)}
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, env=environment)
        assert (done.returncode, done.stdout.strip()) == (0, b"2.0")
