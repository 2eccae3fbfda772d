import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import aftzoo as zoo
from aftzoo.studies.processes import LocalProcesses
from tests.sampling import tiny
from tests.studies.designs import PRIORS, first_time, kill_one_worker, run

assert_same = partial(pd.testing.assert_frame_equal, check_exact=True)
needs_signals = pytest.mark.skipif(sys.platform == "win32", reason="It sends POSIX signals.")


def here(folder, *args, **settings):
    with ThreadPoolExecutor(1) as executor:
        return run(folder, *args, executor=executor, **settings)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return here(tmp_path_factory.mktemp("study"), replicates=6).results


def wait_until(condition):
    for _ in range(3000):
        if condition():
            return
        time.sleep(0.1)
    pytest.fail("It never happened.")


@pytest.mark.quick
def test_priors_are_compared_on_the_same_data(tmp_path, capsys):
    def summarize(idata, data):
        return {"beta": idata["posterior"]["beta"].mean().item(), "first": data.t[0], "n": np.int64(len(data))}

    found = here(tmp_path, priors=PRIORS, summarize=summarize, progressbar=True)
    wide = found.results.pivot(index="replicate", columns="prior")
    assert (wide["first"].nunique(axis=1) == 1).all()
    assert wide["first"]["flat"].nunique() == 4
    assert wide["beta"]["tight / $5"].abs().max() < 0.1 < 0.3 < wide["beta"]["flat"].min()
    assert "8/8" in capsys.readouterr().err
    assert_same(zoo.Study.read(tmp_path).results, found.results)


def test_a_frame_is_fitted_as_it_is(tmp_path):
    model, data = partial(zoo.smln_aft, "Surv(time, status) ~ karno"), zoo.datasets.load("veteran")
    with ThreadPoolExecutor(1) as executor, pytest.warns(UserWarning, match="1 of 1 fits gave warnings"):
        found = zoo.study(model, data, tmp_path, executor=executor, draws=20, tune=20, progressbar=False)
    assert list(found.results["variable"]) == ["intercept", "beta[karno]", "sigma"]
    assert found.warnings["warning"].str.contains("converged|effective draws").any()
    with pytest.raises(ValueError, match="no column 'truth'"):
        found.performance()


@pytest.mark.long
@needs_signals
@pytest.mark.quick
def test_local_processes_give_the_same_results_though_one_is_killed(tmp_path, expected):
    assert_same(run(tmp_path, kill_one_worker(tmp_path), replicates=6).results, expected)
    assert (tmp_path / "killed").exists()


@pytest.mark.long
@needs_signals
def test_a_dask_cluster_gives_the_same_results_though_a_worker_is_killed(tmp_path, expected):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, distributed.Client(cluster) as client:
        assert_same(run(tmp_path, kill_one_worker(tmp_path), replicates=6, executor=client).results, expected)
    assert (tmp_path / "killed").exists()


@pytest.mark.long
@needs_signals
@pytest.mark.parametrize("how", ["killed", "Ctrl-C"])
def test_a_stopped_run_keeps_its_replicates_and_leaves_no_workers(tmp_path, expected, how):
    script = (
        "import pathlib, signal, sys; from tests.studies.designs import run_until_stopped\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler); run_until_stopped(pathlib.Path(sys.argv[1]))"
    )
    root = Path(__file__).parents[2]
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], cwd=root, start_new_session=True) as process:
        try:
            wait_until((tmp_path / "stalled").exists)
            workers = [psutil.Process(int(path.stem)) for path in tmp_path.glob("*.pid")]
        finally:
            process.kill() if how == "killed" else os.killpg(process.pid, signal.SIGINT)

    def has_gone(worker):
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(lambda: all(map(has_gone, workers)))
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("replicate-*.json")}
    assert len(kept) >= 2
    assert zoo.Study.read(tmp_path).failures.empty
    assert_same(here(tmp_path, replicates=6).results, expected)
    assert kept == {path: path.stat().st_mtime_ns for path in kept}


@pytest.mark.long
def test_a_call_that_always_kills_its_process_fails_alone():
    with LocalProcesses(1) as executor:
        fatal, plain = executor.submit(os._exit, 1), executor.submit(abs, -2)
        assert isinstance(fatal.exception(), BrokenProcessPool)
        assert plain.result() == 2


def test_an_interrupted_fit_is_not_kept(tmp_path):
    def interrupt(draw, **_):
        if draw.chain == 1 and draw.draw_idx == 60:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        here(tmp_path, callback=interrupt)
    assert not list(tmp_path.iterdir())


def test_failures_are_reported_counted_and_tried_again(tmp_path, expected):
    def fail_once():
        if first_time(tmp_path / "failed"):
            raise ArithmeticError("no luck")

    with pytest.warns(UserWarning, match="1 of 6 fits failed.*no luck"):
        found = here(tmp_path, fail_once, replicates=6)
    assert list(found.failures["replicate"]) == [0]
    assert "in fail_once" in zoo.Study.read(tmp_path).failures["error"][0]
    assert found.performance()[["replicates", "failed"]].to_numpy().tolist() == [[5, 1]] * 2
    assert_same(here(tmp_path, fail_once, replicates=6).results, expected)


def test_performance_is_bias_and_coverage():
    lines = {"mean": [1.0, 2, 6], "lower": [0, 1.5, 0], "upper": [2, 3, 9], "r_hat": [1, 1, 1.2], "truth": 1.0}
    results = pd.DataFrame({"prior": "p", "replicate": range(3), "variable": "b", **lines})
    found = zoo.Study(results, results[:0], results[:0]).performance().loc["p", "b"]
    np.testing.assert_allclose(found, [1, 2, np.sqrt(7 / 3), np.sqrt(26 / 3), 2 / 3, 1 / 3, 3, 1, 0])


@pytest.mark.parametrize(
    "change", [{"random_seed": 1}, {"n_rows": 41}, {"draws": 41}, {"priors": {"default": {"sigma": 0.3}}}], ids=str
)
def test_another_study_cannot_join_a_folder(tmp_path, change):
    here(tmp_path, replicates=1)
    with pytest.raises(ValueError, match="Give a new folder"):
        here(tmp_path, **change)


def test_a_study_whose_potential_has_changed_cannot_join_a_folder(tmp_path):
    def study(strength):
        settings = {"method": "gibbs", "draws": 4, "tune": 0, "chains": 1, "compute_convergence_checks": False}
        with ThreadPoolExecutor(1) as executor:
            return zoo.study(
                lambda _: tiny.with_terms(strength=strength), None, tmp_path, executor=executor, **settings
            )

    assert_same(study(2.0).results, study(2.0).results)
    with pytest.raises(ValueError, match="Give a new folder"):
        study(3.0)


def test_a_folder_of_format_1_still_opens(tmp_path):
    """This text stands for users' old studies. Never change it."""
    text = (
        '{"version": 1, "prior": "p", "replicate": 3, "table": {"mean": [0.5, NaN]}, "error": null, '
        '"warnings": ["slow"], "fingerprint": "ab"}'
    )
    path = tmp_path / "replicate-00003-a.json"
    path.write_text(text)
    found = zoo.Study.read(tmp_path)
    assert_same(found.results, pd.DataFrame({"prior": "p", "replicate": 3, "mean": [0.5, np.nan]}))
    assert list(found.warnings["warning"]) == ["slow"]
    for changed, message in [(text[:50], "damaged. Delete it"), (json.dumps({"version": 99}), "Upgrade")]:
        path.write_text(changed)
        with pytest.raises(ValueError, match=message):
            zoo.Study.read(tmp_path)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"replicates": 0}, "whole number"),
        ({"random_seed": None}, "whole number"),
        ({"priors": {"beta": 1}}, "maps labels to dicts"),
        ({"cores": 2}, "one core"),
        ({"checkpoint": "fit"}, "Leave out checkpoint"),
        ({"executor": 4}, "Dask client"),
    ],
)
def test_bad_arguments_are_refused(tmp_path, settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run(tmp_path, **settings)
