"""Dask on loopback, started as users start it."""

import socket
import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr
from helpers import reference
from made_up_towns import filling_highlands, totals

import stochpop
from stochpop import StochpopError
from stochpop.support import cluster, progress

pytestmark = pytest.mark.slow


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"tcp://127.0.0.1:{server.getsockname()[1]}"


@pytest.fixture
def started(tmp_path):
    """A scheduler's address, and its two workers."""
    from distributed import Client

    address = free_address()
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [["scheduler", "--port", address.rpartition(":")[2]]]
    commands += [["worker", address, "--nthreads", "1", "--no-nanny"]] * 2
    children = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *x, *local], cwd=tmp_path, stderr=subprocess.DEVNULL
        )
        for x in commands
    ]
    try:
        with Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, children[1:]
    finally:
        for child in children:
            child.kill()
            child.wait()


def test_draws_equal_the_local_ones_although_a_worker_dies(started):
    address, workers = started
    model = stochpop.load("example-regions")
    local = model.forecast(1500)

    def kill_one(stage, done, total):
        if stage == "Projecting the regions" and done == total // 3:
            workers[0].kill()

    with progress.listening(kill_one):
        spread = model.forecast(1500, scheduler=address)
        pd.testing.assert_frame_equal(spread.indicators(), local.indicators(), check_exact=True)
    assert workers[0].wait(5) != 0
    xr.testing.assert_equal(spread.to_xarray(), local.to_xarray())
    xr.testing.assert_equal(*(x.region("coast").pyramids(2040) for x in (spread, local)))


def test_backtest_fits_equal_the_local_ones(started):
    panel = stochpop.read(reference("wpp2024_panel.csv")).query("region in ['ES', 'FR']")
    scores = [
        stochpop.backtest(panel, [2010], draws=200, scheduler=x).scores()
        for x in (None, started[0])
    ]
    pd.testing.assert_frame_equal(*scores, check_exact=True)


def test_no_workers_and_no_scheduler_are_errors(started, monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE_SECONDS", 2)
    for worker in started[1]:
        worker.kill()
    for address, message in (
        (started[0], "has no workers"),
        (free_address(), "cluster at .* failed"),
    ):
        with pytest.raises(StochpopError, match=message):
            list(cluster.spread(pow, 2, [1, 2], address))


def test_a_worker_with_other_code_is_refused(started, monkeypatch):
    monkeypatch.setattr(cluster.cache, "code_hash", lambda: "edited since the workers started")
    with pytest.raises(StochpopError, match="other code of stochpop"):
        list(cluster.spread(pow, 2, [1, 2], started[0]))


def test_towns_come_back_as_the_local_ones(started, tmp_path):
    stochpop.new(tmp_path / "a", filling_highlands(), within="example-regions:highlands")
    model = stochpop.new(tmp_path / "b", totals("North", 2000), within=f"{tmp_path / 'a'}:Ávila")
    local, spread = (
        model.forecast(20, region="highlands", scheduler=x).derive("old", from_age=80).indicators()
        for x in (None, started[0])
    )
    assert "North" in set(local["region"])
    pd.testing.assert_frame_equal(local, spread)
