"""The same work on a Dask cluster of two processes on loopback."""

import json
import os
from concurrent.futures import ThreadPoolExecutor

import joblib
import pytest
from pandas.testing import assert_frame_equal

import tsee
from tests.support.markets import simulated_returns, write_prices
from tsee.cli import main
from tsee.efficiency import bootstrap
from tsee.report.batch.parallel import Failure, run_each

distributed = pytest.importorskip("distributed")

MARKETS = {f"market {i}": simulated_returns(i, 0.04 * i) for i in range(10)} | {"short": [1.0]}


@pytest.fixture(scope="module")
def table():
    return tsee.fit_many(MARKETS, n_jobs=1, reps=39)


@pytest.fixture(scope="module")
def client(table):
    with (
        distributed.LocalCluster(
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            n_workers=2,
            threads_per_worker=2,
            scheduler_kwargs={"dashboard": False, "allowed_failures": 1},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_cluster_gives_the_same_table(client, table):
    with joblib.parallel_config(backend="dask", client=client):
        assert_frame_equal(tsee.fit_many(MARKETS, reps=39), table, check_exact=True)


@pytest.mark.parametrize(("n_jobs", "threads"), [(None, 3), (1, 1), (-2, 2)])
def test_the_bootstrap_counts_its_own_cores_and_not_the_clusters(
    n_jobs, threads, client, monkeypatch
):
    sizes = []

    def pool(size):
        sizes.append(size)
        return ThreadPoolExecutor(size)

    monkeypatch.setattr(bootstrap, "ThreadPoolExecutor", pool)
    monkeypatch.setattr(joblib, "cpu_count", lambda: 3)
    res = tsee.TEEModel(MARKETS["market 0"]).fit()
    with joblib.parallel_config(backend="dask", client=client):
        res.test_efficiency(19, 0, n_jobs=n_jobs)
    assert set(sizes) == {threads}


def test_the_command_runs_on_a_scheduler(client, tmp_path):
    files = [write_prices(tmp_path / f"{i}.csv", MARKETS[f"market {i}"]) for i in (1, 9)]
    address = client.scheduler.address
    with distributed.get_task_stream(client) as stream:
        assert (
            main(["report", *files, "--reps=39", "-o", f"{tmp_path}/out", "--scheduler", address])
            == 0
        )
    assert len(stream.data) == 2

    ranking = json.loads((tmp_path / "out/result.json").read_text())["ranking"]
    returns = {name: tsee.log_returns(tsee.read_prices(tmp_path / f"{name}.csv")) for name in "19"}
    local = tsee.fit_many(returns, n_jobs=1, reps=39)
    for column in ("llf", "pvalue", "pvalue_adjusted"):
        assert {row["name"]: row[column] for row in ranking} == local[column].to_dict()


def test_workers_with_another_release_are_refused(client, monkeypatch):
    monkeypatch.setattr(tsee, "__version__", "99")
    with joblib.parallel_config(backend="dask", client=client), pytest.raises(OSError, match="99"):
        tsee.fit_many(MARKETS)


def test_losing_a_worker_midway_changes_nothing(client, table, tmp_path):
    died = tmp_path / "died"

    class DieOnce(distributed.WorkerPlugin):
        started = 0

        def transition(self, key, start, finish, **kwargs):
            self.started += finish == "executing"
            if self.started == 3 and not died.exists():
                died.touch(exist_ok=False)
                os._exit(1)

    client.register_plugin(DieOnce(), name="die once")
    with joblib.parallel_config(backend="dask", client=client):
        survived = tsee.fit_many(MARKETS, reps=39)
    assert died.exists()
    assert_frame_equal(survived, table, check_exact=True)


def test_a_series_that_kills_every_worker_is_a_failure(client):
    client.wait_for_workers(2, timeout=60)
    with joblib.parallel_config(backend="dask", client=client):
        [(_, outcome)] = run_each(os._exit, {"fatal": 1}, None, False)
    assert isinstance(outcome, Failure)
    assert "died" in outcome.reason
    client.wait_for_workers(2, timeout=60)
