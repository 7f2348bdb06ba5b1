import json
import os
import signal
import subprocess
import sys
from collections import deque
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from threading import Lock

import numpy as np
import pandas as pd
import pytest

import fastrfa as rfa
from fastrfa.simulation import plan
from fastrfa.simulation.estimators import at_site_estimator, regional_estimator
from fastrfa.simulation.parents import as_parent
from fastrfa.storage.checkpoints import read_checkpoint, write_checkpoint
from fastrfa.storage.fingerprint import fingerprint
from tests.shared import ROOT

GEV = rfa.distribution("gev", location=100, scale=30, k=-0.1)
STUDY = {
    "parents": {"gev": GEV, "mixed": rfa.Mixture([GEV, [50, 400]], [0.9, 0.1])},
    "sizes": [20, 2000],
    "methods": ["gev", "wakeby"],
    "return_periods": [10, 100],
    "replicates": 300,
    "estimates": True,
}
# Saves after every block, and is killed outright as it begins its sixth.
KILLED = """
import os, signal, sys
from fastrfa.simulation import plan, progress, study
from tests.simulation.test_checkpoint import STUDY, rfa
progress.Saver.save_if_due = progress.Saver.save
study.BLOCK_SECONDS, run = 1, plan.Plan.run
plan.Plan.run = lambda self, i: run(self, i) if i < 5 else os.kill(os.getpid(), signal.SIGKILL)
with rfa.options(threads=1):
    rfa.simulate(**STUDY, checkpoint=sys.argv[1])
"""


def header(path):
    with np.load(path) as archive:
        return json.loads(str(archive["header"]))


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.table, second.table, check_exact=True)
    pd.testing.assert_frame_equal(first.estimates, second.estimates, check_exact=True)


@pytest.fixture
def blocks(monkeypatch):
    """The blocks that are run."""
    seen, run = [], plan.Plan.run
    monkeypatch.setattr(plan.Plan, "run", lambda self, i: seen.append(i) or run(self, i))
    return seen


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
def test_a_killed_study_resumes_to_the_same_bits(tmp_path, blocks):
    path = tmp_path / "checkpoint"
    killed = subprocess.run([sys.executable, "-c", KILLED, path], cwd=ROOT, timeout=600)
    assert killed.returncode == -signal.SIGKILL
    done = header(path)["done"]
    assert 0 < done <= 5
    with rfa.options(threads=2):
        resumed = rfa.simulate(**STUDY, checkpoint=path)
    assert sorted(blocks) == list(range(done, header(path)["done"]))
    assert_same(resumed, rfa.simulate(**STUDY))
    blocks.clear()
    assert_same(resumed, rfa.simulate(**STUDY, checkpoint=path))
    assert not blocks


def test_ctrl_c_saves_what_is_done(tmp_path, monkeypatch):
    def interrupted(self, block, run=plan.Plan.run):
        if block == self.firsts[-1] - 1:
            raise KeyboardInterrupt
        return run(self, block)

    with monkeypatch.context() as patch, rfa.options(threads=2), pytest.raises(KeyboardInterrupt):
        patch.setattr(plan.Plan, "run", interrupted)
        rfa.simulate(**STUDY, checkpoint=tmp_path / "c")
    assert header(tmp_path / "c")["done"] > 0
    assert_same(rfa.simulate(**STUDY, checkpoint=tmp_path / "c"), rfa.simulate(**STUDY))


SMALL = {"parents": GEV, "sizes": 20, "methods": "gev", "return_periods": 10, "replicates": 9}


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"sizes": 21},
        {"replicates": 10},
        {"level": 0.9},
        {"estimates": True},
        {"methods": {"gev": {"method": "gev", "k": 0.1}}},
        {"parents": rfa.distribution("gev", location=100, scale=30, k=-0.1000001)},
    ],
)
def test_the_checkpoint_of_another_study_is_refused(tmp_path, change):
    rfa.simulate(**SMALL, checkpoint=tmp_path / "c")
    with pytest.raises(rfa.InputError, match=rf"another study \(other {next(iter(change))}\)"):
        rfa.simulate(**SMALL | change, checkpoint=tmp_path / "c")


def test_other_files_are_refused_and_left_alone(tmp_path):
    path = tmp_path / "c.npz"
    rfa.simulate(**SMALL, checkpoint=path)
    good, newer = path.read_bytes(), header(path) | {"version": 2}
    flipped = bytearray(good)
    flipped[good.index(b"sums.npy") + 200] ^= 1
    for content in (b"", b"site,peak\n", good[: len(good) // 2], bytes(flipped)):
        path.write_bytes(content)
        with pytest.raises(rfa.InputError, match="damaged, or is not"):
            rfa.simulate(**SMALL, checkpoint=path)
        assert path.read_bytes() == content
    np.savez(path, header=json.dumps(newer))
    with pytest.raises(rfa.InputError, match="format version 2"):
        rfa.simulate(**SMALL, checkpoint=path)


def test_a_flipped_bit_is_refused_or_harmless(tmp_path):
    path = tmp_path / "c"
    rfa.simulate(**SMALL, estimates=True, checkpoint=path)
    good, expected, refused = path.read_bytes(), read_checkpoint(path), 0
    directory = good.index(b"PK\x01\x02")  # the one part with no checksum, so every bit is tried
    for bit in [*range(0, 8 * directory, 13), *range(8 * directory, 8 * len(good))]:
        flipped = bytearray(good)
        flipped[bit // 8] ^= 1 << bit % 8
        path.write_bytes(flipped)
        try:
            np.testing.assert_equal(tuple(read_checkpoint(path)), tuple(expected))
        except rfa.InputError as error:
            assert "is damaged" in str(error)
            refused += 1
    assert refused > 1000


@pytest.mark.parametrize("change", [{"done": 99}, {"done": "1"}, {"blocks": [0]}, {"notes": 1}])
def test_a_checkpoint_at_odds_with_its_study_is_refused(tmp_path, change):
    rfa.simulate(**SMALL, checkpoint=tmp_path / "c")
    write_checkpoint(tmp_path / "c", read_checkpoint(tmp_path / "c")._replace(**change))
    with pytest.raises(rfa.InputError, match="is damaged"):
        rfa.simulate(**SMALL, checkpoint=tmp_path / "c")


def test_a_checkpoint_that_cannot_be_written_is_found_before_any_work(tmp_path, blocks):
    (tmp_path / "file").touch()
    with pytest.raises(rfa.InputError, match="cannot be written"):
        rfa.simulate(**SMALL, checkpoint=tmp_path / "file" / "c")
    assert not blocks


def test_fingerprints_tell_estimators_apart():
    def scaled(factor):
        return lambda peaks, periods: factor * peaks.max()

    def every():
        models = [rfa.GAM(), rfa.GAM(k=5), rfa.CCARegion(model=rfa.GAM()), rfa.CCARegion()]
        tables = [scaled(pd.Series([1.0], [site])) for site in "ab"]
        bound = [partial(np.quantile, method=method) for method in ("linear", "weibull")]
        held = [1, 2, Path("a"), Path("b"), slice(5), slice(9), deque([1]), deque([2]), Lock()]
        held += [np.random.default_rng(1), np.random.default_rng(2), min, max]
        return [*map(fingerprint, [*map(scaled, held), np.max, np.min, *models, *tables, *bound])]

    assert every() == every()
    assert len(set(every())) == len(every())


def test_a_renamed_class_keeps_its_digest(request):
    parts = [as_parent(GEV), as_parent([50, 400]), *map(at_site_estimator, ["gev", max])]
    parts += map(regional_estimator, ["gam", max])
    before = fingerprint(parts)
    for part in parts:
        cls = type(part)
        request.addfinalizer(partial(setattr, cls, "__name__", cls.__name__))
        cls.__name__ = "Renamed"
    assert fingerprint(parts) == before


OWN_MODEL = """
from fastrfa.models.base import Model
from fastrfa.storage.fingerprint import fingerprint

def digest(factor, **arguments):
    class Own(Model):
        def __init__(self, names={"area", "rain", "slope"}, how=lambda x: x in {"a", "b", "c"}):
            super().__init__("auto", None, None, None)
            self.names, self.how = names, how
        def helper(self):
            return factor
    Own.__abstractmethods__ = frozenset()
    return fingerprint(Own(**arguments).clone())

print(digest(1), digest(2), digest(1, names={"area"}))
"""


def test_a_users_model_counts_by_its_code_and_arguments_in_every_process():
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", OWN_MODEL], cwd=ROOT, env=os.environ | {"PYTHONHASHSEED": seed}
        ).split()
        for seed in "12"
    )
    assert first == second and len(set(first)) == 3


FITTED = rfa.fit([31, 45, 38, 72, 50, 41, 95, 58, 36, 63], "kernel", bandwidth=8)
# The kept files were stopped after three blocks. Change neither them nor these studies.
KEPT_STUDIES = {
    "samples": {
        "parents": {"gev": GEV, "mixed": rfa.Mixture([FITTED, [50, 400]], [0.9, 0.1])},
        "sizes": [20, 30],
        "methods": {"lp3": "lp3", "held": {"method": "gev", "k": -0.1}},
        "replicates": 8,
    },
    "networks": {
        "parents": rfa.SimulatedRegion(targets=2),
        "sizes": 20,
        "methods": {"line": "loglinear", "near": rfa.CCARegion(rfa.LogLinear(), alpha=0.1)},
        "replicates": 5,
    },
}


@pytest.mark.parametrize("name", KEPT_STUDIES)
def test_checkpoints_of_earlier_releases_are_resumed(tmp_path, monkeypatch, blocks, name):
    path = tmp_path / "c"
    path.write_bytes(Path(__file__).with_name("kept").joinpath(f"v1-{name}.npz").read_bytes())
    with np.load(path) as archive:
        before = archive["kept"][..., 1].ravel()
    monkeypatch.setattr(plan, "_BLOCK_PEAKS", 50)  # as if this release cut studies otherwise
    study = rfa.simulate(**KEPT_STUDIES[name], return_periods=100, estimates=True, checkpoint=path)
    assert sorted(blocks) == list(range(3, 4 if name == "samples" else 5))
    assert study.estimates["estimate"][: before.size].tolist() == before.tolist()
    assert study.estimates["estimate"].gt(0).all()


def with_bounds(peaks, periods):
    return rfa.at_site(peaks, periods, level=0.9, resamples=50).filter(like="Q").to_numpy().T


def test_a_study_begun_with_the_bootstrap_is_finished_with_it(tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "_BLOCK_PEAKS", 50)
    study = partial(rfa.simulate, GEV, 20, ["gev", with_bounds], 100, replicates=6, level=0.9)
    monkeypatch.setattr("fastrfa.runtime.scheduler._CHUNK_SECONDS", 0.0)  # a block a chunk
    path, run = tmp_path / "c", plan.Plan.run
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError), rfa.options(threads=1):
        patch.setattr(
            plan.Plan, "run", lambda self, block: run(self, block) if block < 2 else 1 / 0
        )
        study(interval="bootstrap", checkpoint=path)
    with np.load(path) as archive:
        arrays, old = dict(archive), header(path)
    assert old.pop("interval") == "bootstrap"  # which the first release did not write
    assert old["done"] > 0
    with path.open("wb") as file:
        np.savez(file, **arrays | {"header": json.dumps(old)})
    with pytest.raises(rfa.InputError, match="other interval"):
        study(interval="pivotal", checkpoint=path)
    with pytest.warns(rfa.DataWarning, match="begun with bootstrap"):
        resumed = study(checkpoint=path).table
    assert resumed.equals(study(interval="bootstrap").table)
    best = study(estimates=True).estimates["upper"]
    assert (study(interval="bootstrap", estimates=True).estimates["upper"] != best).all()


def test_an_edit_to_a_kernel_leaves_the_digest_of_an_estimator_that_holds_it(monkeypatch):
    from fastrfa_kernels.simulation.drawing import shuffle_samples, uniforms

    before = fingerprint(partial(print, uniforms))
    monkeypatch.setattr(uniforms.py_func, "__qualname__", "uniforms_edited")
    assert fingerprint(partial(print, uniforms)) == before
    assert fingerprint(partial(print, shuffle_samples)) != before


def shift():
    return 0.0


@dataclass(frozen=True)
class MeanFit(rfa.Fit):
    mean: np.ndarray

    def refit(self, stations):
        return replace(self, stations=stations, mean=stations.y.mean(axis=0))

    def predict(self, sites, spread=True):
        return rfa.Prediction(np.tile(self.mean + shift(), (len(sites), 1)))


class Mean(rfa.Model):
    factor = 1.0

    @property
    def power(self):
        return 1.0

    def learn(self, stations):
        return MeanFit(stations, self.factor * stations.y.mean(axis=0) ** self.power)


@pytest.mark.parametrize(
    ("owner", "name", "edit"),
    [
        (Mean, "factor", 2.0),
        (Mean, "power", property(lambda self: 2.0)),
        (MeanFit, "predict", lambda self, sites, spread=True: None),
        (sys.modules[__name__], "shift", lambda: 1.0),
    ],
)
def test_an_edit_to_a_users_model_makes_another_study(tmp_path, monkeypatch, owner, name, edit):
    def study():
        region = rfa.SimulatedRegion(targets=2)
        return rfa.simulate(region, 9, Mean(), 100, replicates=1, checkpoint=tmp_path / "c").table

    assert study().equals(study())
    monkeypatch.setattr(owner, name, edit)
    with pytest.raises(rfa.InputError, match="other methods"):
        study()
