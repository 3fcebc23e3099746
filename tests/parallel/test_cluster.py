"""Inversion on a dask cluster of separate processes, on loopback."""

import os
import socket
import sys

import numpy as np
import psutil
import pytest
from command import run
from scipy import sparse
from small_surveys import assert_same, basin, local_cluster

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.appraisal import posterior
from simpeg_tem1d_constrained.inversion import stages
from simpeg_tem1d_constrained.io.tables.data_table import write_data
from simpeg_tem1d_constrained.kernel.recursion import THICKNESS, VALUES
from simpeg_tem1d_constrained.linalg.penalty import Penalty, Product
from simpeg_tem1d_constrained.output import result_folder
from simpeg_tem1d_constrained.parallel import workers
from simpeg_tem1d_constrained.parallel.remote_engine import RemoteSurvey
from simpeg_tem1d_constrained.simulation.engine import Engine
from simpeg_tem1d_constrained.simulation.from_soundings import plan_soundings

distributed = pytest.importorskip("distributed")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::simpeg_tem1d_constrained.ConvergenceWarning"),
]


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="module")
def soundings():
    return basin(8, 4)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    write_data(basin(4), folder)
    return folder


@pytest.mark.parametrize("count", [3, 21, 82])  # one partition, six of 4 and six of 16
def test_partitions_do_the_arithmetic_of_one_process(client, count):
    random, soundings = np.random.default_rng(0), basin(count)
    # Partitions differ in their range of times, and one has no data at all.
    late = (soundings.time > 3e-4) & (soundings.sounding > 1)
    soundings = soundings.cull(late | (soundings.sounding // 16 == 1), "test")
    alone = Engine(plan_soundings(soundings), count)
    spread = RemoteSurvey(soundings, workers.Workers(client)).engine(1)

    def agree(function, *parts):
        mine, expected = (function(part) for part in parts or (spread, alone))
        np.testing.assert_allclose(mine, expected, rtol=1e-10, atol=1e-13 * abs(expected).max())

    sigma, thickness = random.uniform(0.005, 0.1, (count, 3)), random.uniform(9, 30, (count, 2))
    for wanted in (VALUES, THICKNESS, THICKNESS):
        sigma[-2] *= 1.1
        agree(lambda engine, wanted=wanted: engine.update(sigma, thickness, wanted))
    polarized = {"eta": random.uniform(0, 0.5, (count, 3))}
    agree(lambda engine: engine.update(sigma, thickness, THICKNESS, **polarized))
    vector, weights = random.normal(size=5 * count), 1 / soundings.value[soundings.used]
    agree(lambda engine: engine.times(vector))
    agree(lambda engine: engine.transpose_times(weights, squared=True))

    scale = np.c_[sigma, thickness]
    grams = [engine.gram(weights**2, scale, np.arange(5), 5) for engine in (spread, alone)]
    agree(lambda gram: gram.array, *grams)
    agree(lambda gram: gram.diagonal, *grams)
    agree(lambda gram: gram.times(vector), *grams)
    rows = sparse.random(5 * count, 5 * count, 0.1, random_state=1)
    ties = sparse.random(count, count, 0.1, "csr", random_state=2)
    product = Product(ties, sparse.random(5, 5, 0.5, "csr", random_state=3)).squared
    penalty = Penalty(5 * count, sparse.csr_matrix(rows.T @ rows), [product])
    extra = random.uniform(1, 2, 5 * count)
    agree(lambda gram: gram.preconditioner(penalty, extra, True).solve_own(vector), *grams)
    agree(lambda gram: gram.preconditioner(penalty, extra, True).own_diagonal(), *grams)
    agree(lambda gram: gram.preconditioner(penalty, extra, True).solve(vector), *grams)
    own = Penalty(5 * count, sparse.identity(5 * count, format="csr"))
    agree(lambda gram: gram.preconditioner(own, extra, False).solve(vector), *grams)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "wlci", "layers": 3, "max_iterations": 3},
        {"method": "minimum-structure", "layers": 8, "max_iterations": 9},
    ],
    ids=["layered", "independent"],
)
def test_a_cluster_gives_the_result_of_one_process(client, soundings, options, monkeypatch):
    monkeypatch.setattr(stages, "_CHUNK", 12)
    expected = tem.invert(soundings, **options)
    monkeypatch.setattr(posterior, "_RUN", 7)  # so that runs cross partitions
    with distributed.get_task_stream(client) as stream:
        assert_same(tem.invert(soundings, client=client, **options), expected, rtol=1e-7)
    kernels = {task["worker"] for task in stream.data if task["key"].startswith("tem1d_update")}
    assert len(kernels) == 2


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_polarization_and_the_systems_parameters_on_a_cluster(client):
    clay = tem.forward(
        basin(3), [100, 1000], [30], eta=[0.5, 0], tau=3e-4, c=0.6, noise=0.02, random_seed=0
    )
    options = {"layers": 8, "lateral_weight": 1, "max_iterations": 3, "solve_for": ["gain"]}
    result = tem.invert(clay, client=client, **options)
    assert "phase" in result.parameters
    np.testing.assert_allclose(result.resistivity, tem.invert(clay, **options).resistivity, 1e-3)


def test_the_command_takes_a_scheduler(client, data, tmp_path, monkeypatch):
    saved = []
    monkeypatch.setattr(result_folder, "save_result", lambda result, *_, **__: saved.append(result))
    command = ["invert", data, "--out", tmp_path, "--method", "marquardt", "--layers", 1, "--quiet"]
    before = client.cluster.scheduler.n_tasks
    assert run(*command, "--scheduler", client.scheduler.address).status == 0
    assert client.cluster.scheduler.n_tasks > before
    assert run(*command).status == 0
    assert_same(*saved, rtol=1e-7)


def test_a_killed_worker_costs_only_time_and_sci_has_no_seams(client, soundings):
    options, killed = {"method": "sci", "layers": 8, "max_iterations": 3}, []

    def kill_a_worker(text):
        if text.startswith("Inverting: iteration 1,"):
            held = client.has_what()
            address = max(held, key=lambda worker: len(held[worker]))
            assert any(key.startswith("tem1d_gram") for key in held[address])
            killed.append(psutil.Process(client.run(os.getpid, workers=[address])[address]))
            killed[0].kill()

    result = tem.invert(soundings, client=client, progress=kill_a_worker, **options)
    assert not killed[0].is_running()
    # Every station agrees, so those at the edges of partitions do.
    assert_same(result, tem.invert(soundings, **options), rtol=1e-7)


@pytest.mark.parametrize("lost", ["no workers", "lost the scheduler"])
def test_a_run_outlives_its_cluster(lost, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_POLL", 0.05)
    monkeypatch.setattr(workers, "_DESERTED", 0.2)
    soundings, options = basin(3), {"method": "cmd", "layers": 8, "checkpoint": tmp_path / "state"}

    def fail(text):
        if "iteration 1," in text:
            cluster.scale(0) if lost == "no workers" else client.close()
            cluster.sync(cluster._correct_state)

    with (
        local_cluster(1, processes=False) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        pytest.raises(ConnectionError, match=lost),
    ):
        tem.invert(soundings, client=client, progress=fail, **options)
    assert_same(
        tem.invert(soundings, resume=True, **options), tem.invert(soundings, **options), 1e-9
    )


def test_another_release_on_the_workers_is_refused(client, soundings, monkeypatch):
    monkeypatch.setattr(workers, "__version__", "0.0.0")
    with pytest.raises(tem.InputError, match=f"needs .* 0.0.0, but has release {tem.__version__}"):
        tem.invert(soundings, client=client)


def test_a_cluster_that_cannot_be_used_gives_one_line(data, soundings, tmp_path, monkeypatch):
    def refusal(address):
        outcome = run("invert", data, "--out", tmp_path / "out", "--scheduler", address)
        assert (outcome.status, outcome.err.count("\n")) == (2, 1)
        assert not list(tmp_path.iterdir())
        return outcome.err

    monkeypatch.setattr(workers, "_PATIENCE", 1.0)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert f"{address}: no dask scheduler answered" in refusal(address)
        assert "not a usable scheduler address" in refusal(address.replace("tcp", "nothing"))
        with monkeypatch.context() as bare:
            bare.setitem(sys.modules, "distributed", None)
            assert "pip install 'simpeg_tem1d_constrained[dask]'" in refusal(address)
    with local_cluster(0) as empty:
        assert "the cluster has no workers" in refusal(empty.scheduler_address)
    with pytest.raises(tem.InputError, match="must be a blocking distributed.Client, not str"):
        tem.invert(soundings, client=address)
