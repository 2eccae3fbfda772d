"""A run that is stopped at any moment goes on to the draws of one that was not."""

import io
import json
import pickle
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import psutil
import pymc as pm
import pytest
import xarray as xr

import aftzoo as zoo
from aftzoo.chains.checkpoint import Checkpoint
from aftzoo.chains.encoding import decode
from aftzoo.compat import groups_of
from tests.inputs.factories import FACTORIES
from tests.sampling import tiny

pytestmark = pytest.mark.filterwarnings("ignore:Interrupted")


@pytest.fixture
def path(tmp_path, monkeypatch):
    """Of a checkpoint that is saved at every draw."""
    monkeypatch.setattr("aftzoo.chains.chain._SECONDS_BETWEEN_SAVES", 0)
    monkeypatch.setattr("aftzoo.chains.chain._LARGEST_SHARE", np.inf)
    return tmp_path / "new folder" / "fit #1?.checkpoint"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    path = tmp_path_factory.mktemp("finished") / "fit.checkpoint"
    tiny.fit(tiny.with_terms(), method="gibbs", draws=2, tune=0, checkpoint=path)
    return path


def assert_same(one, other):
    for name in ("posterior", "sample_stats"):
        first, second = (groups_of(idata).get(name, xr.Dataset()) for idata in (one, other))
        clocks = [key for key in first if "perf_counter" in key or "process_time" in key]
        xr.testing.assert_equal(first.drop_vars(clocks), second.drop_vars(clocks))


def stop_and_continue(model, path, stops, **settings):
    for chain, index in stops:
        with suppress(KeyboardInterrupt):
            tiny.fit(model, checkpoint=path, callback=tiny.interrupt_at(chain, index), **settings)
        assert Checkpoint(path).state(chain)[0] == index + 1
    return tiny.fit(model, checkpoint=path, **settings)


@pytest.mark.long
@pytest.mark.parametrize("name", ["doubly_aft", "misclassified_aft", "bivariate_aft", "mixture_aft", "frailty_ph"])
def test_each_sweeps_state_is_saved_whole(path, name):
    model, settings = FACTORIES[name](), {"chains": 1, "tune": 24, "draws": 4}
    assert_same(stop_and_continue(model, path, [(0, 10)], **settings), tiny.fit(model, **settings))


@pytest.mark.quick
@pytest.mark.parametrize("method", ["auto", "nuts"])
def test_stops_before_at_and_after_the_end_of_warm_up(path, method):
    with tiny.model() as model:
        pm.Normal("left_to_nuts")
    settings = {"method": method, "tune": 6, "draws": 4}
    assert_same(stop_and_continue(model, path, [(0, 2), (0, 5), (1, 7)], **settings), tiny.fit(model, **settings))


def test_a_call_without_a_seed_continues_and_a_finished_one_repeats(path):
    model, settings = tiny.model(), {"random_seed": None, "discard_tuned_samples": False, "tune": 5, "draws": 5}
    first = tiny.fit(model, checkpoint=path, callback=tiny.interrupt_at(0, 8), **settings)
    whole = tiny.fit(model, checkpoint=path, **settings)
    np.testing.assert_array_equal(whole["posterior"]["sigma"][:1, :4], first["posterior"]["sigma"])
    again = tiny.fit(tiny.model(), checkpoint=path, cores=2, **settings)
    assert_same(whole, again)
    np.testing.assert_array_equal(whole["warmup_posterior"]["sigma"], again["warmup_posterior"]["sigma"])


def test_resume_takes_a_checkpoint(path):
    model = tiny.model()
    idata = tiny.fit(model, draws=2, tune=2)
    tiny.more(model, idata, 30, checkpoint=path, callback=tiny.interrupt_at(1, 15))
    assert [Checkpoint(path).state(chain)[0] for chain in (0, 1)] == [30, 16]
    assert_same(tiny.more(model, idata, 30, checkpoint=path), tiny.more(model, idata, 30))


SCRIPT = """
import os, signal, sys
import psutil
import aftzoo.chains.chain
from tests.sampling import tiny

def die(trace, draw):
    if draw.draw_idx == 12:
        print(*[child.pid for child in psutil.Process().children()], flush=True)
        os.kill(os.getpid(), signal.SIGKILL)

aftzoo.chains.chain._SECONDS_BETWEEN_SAVES, aftzoo.chains.chain._LARGEST_SHARE = 0, 1e9
tiny.fit(tiny.model(), checkpoint=sys.argv[1], cores=2, mp_ctx="fork", callback=die)
"""


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="It forks, and sends SIGKILL.")
def test_parallel_chains_killed_in_warm_up_go_on_in_spawned_processes(path):
    command = [sys.executable, "-c", SCRIPT, path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=Path(__file__).parents[2]) as process:
        workers = list(map(int, process.stdout.readline().split()))
    assert (process.returncode, len(workers)) == (-9, 2)

    def is_alive(worker):
        with suppress(psutil.NoSuchProcess):
            return psutil.Process(worker).status() != psutil.STATUS_ZOMBIE

    for _ in range(600):
        time.sleep(0.1 * any(map(is_alive, workers)))
    assert not any(map(is_alive, workers))
    assert 12 < max(Checkpoint(path).state(chain)[0] for chain in range(2)) < 20
    continued = tiny.fit(tiny.model(), checkpoint=path, cores=2, mp_ctx="spawn")
    assert_same(continued, tiny.fit(tiny.model()))


@pytest.mark.parametrize(
    ("terms", "settings", "message"),
    [
        ({"strength": 3.0}, {}, r"model with other terms, or other data in them \(belief"),
        ({}, {"draws": 3, "chains": 1}, "call with other draws, chains"),
        ({}, {"tune": 1}, "other tune"),
        ({}, {"random_seed": None}, "other random_seed"),
        ({}, {"method": "nuts", "target_accept": 0.95}, "other method, target_accept"),
        ({}, {"initvals": {"sigma": 1.0}}, "other initvals"),
        ({}, {"var_names": ["sigma"]}, "other var_names"),
        ({}, {"method": "nuts", "nuts_sampler": "nutpie"}, "PyMC's own sampler"),
    ],
)
def test_another_call_is_refused_and_changes_nothing(finished, terms, settings, message):
    before = finished.read_bytes()
    with pytest.raises(ValueError, match=message):
        tiny.fit(tiny.with_terms(**terms), **{"method": "gibbs", "draws": 2, "tune": 0} | settings, checkpoint=finished)
    assert finished.read_bytes() == before


class Trap:
    """Unpickling it makes a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def archive(tree, *arrays):
    np.savez(file := io.BytesIO(), *arrays, tree=np.frombuffer(json.dumps(tree).encode(), dtype=np.uint8))
    return file.getvalue()


def test_a_file_that_is_foreign_or_damaged_is_refused_and_not_run(finished, tmp_path):
    trap, edited = pickle.dumps(Trap(tmp_path / "marker")), tmp_path / "edited"
    edited.write_bytes(finished.read_bytes())
    with closing(sqlite3.connect(edited)) as database, database:
        database.execute("UPDATE states SET state = ?", [trap])
    for content in (trap, finished.read_bytes()[:5000], edited.read_bytes()):
        edited.write_bytes(content)
        with pytest.raises(ValueError, match="not a checkpoint, or is damaged"):
            tiny.fit(tiny.with_terms(), method="gibbs", draws=2, tune=0, checkpoint=edited)
    generator = {"bit_generator_state": ["dict", [["bit_generator", "seed"]]], "seed_seq_state": None}
    for content in [
        archive(["array", 0], np.array([Trap(tmp_path / "marker")])),
        archive(["pathlib", "Path", {"name": "marker"}]),
        archive(["aftzoo.steps.base", "Step", {"tune": True}]),
        archive(["pymc.util", "RandomGeneratorState", generator]),
    ]:
        with pytest.raises(ValueError, match=r"allow_pickle|no state of a step|no known kind"):
            decode(content)
    assert not (tmp_path / "marker").exists()


def test_a_checkpoint_that_is_lost_does_not_lose_the_fit(path):
    with pytest.warns(zoo.SamplingWarning, match="could not be saved"):
        idata = tiny.fit(tiny.model(), chains=1, checkpoint=path, callback=lambda **_: path.unlink(missing_ok=True))
    assert idata["posterior"].sizes["draw"] == 20
