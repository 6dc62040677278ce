import os
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.monitoring
import jax.numpy as jnp
import numpy as np
import pytest

import recapture as rc
from recapture.engine import cache
from recapture.engine.compilation import Compiled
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
    nuts._kernels.cache_clear()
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
