import gc
import pickle
import threading

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client

import lad_lp as ll
from lad_lp.plugins.dask import quantile
from tests.hard_inputs import cases
from tests.methods.reduce.screening import misleading
from tests.methods.reduce.screening.test_screening import regression

N = 60_000


def chunked(array, rows=N // 5):
    return da.from_array(array, chunks=(rows, -1)[: array.ndim], name=False)


def assert_same(fit, expected):
    assert (fit.status, fit.certificate.ok) == ("optimal", True)
    assert fit.objective == pytest.approx(expected.objective, rel=1e-12)
    assert fit.coef == pytest.approx(expected.coef, rel=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"weights": 3},
        {"weights": np.arange(N) % 4},
        {
            "bounds": (0, None),
            "A_eq": [[1, 1, 1, 1]],
            "b_eq": [1],
            "A_ub": [0, 1, 0, 0],
            "b_ub": 0.1,
        },
        {"start": [5, 5, 5, 5]},
    ],
    ids=["plain", "one weight", "weights", "constraints", "start"],
)
def test_the_fit_and_its_proof_are_those_in_memory(options):
    X, y = regression(N, 4)
    fit = quantile(da.from_array(X, chunks=(17_000, 3)), chunked(y, 9_000), 0.8, **options)
    expected = ll.quantile(X, y, 0.8, **options)
    assert_same(fit, expected)
    assert fit.residuals.compute() == pytest.approx(expected.residuals, abs=1e-9)
    assert ll.verify(expected.solution.problem, fit.coef, fit.dual.compute()).ok


@pytest.mark.parametrize("name", cases())
def test_the_hard_inputs_are_solved_in_blocks(name):
    case = cases()[name]
    rows = max(len(case.y) // 3, 1)
    fit = quantile(chunked(case.X, rows), chunked(case.y, rows), case.tau, weights=case.weights)
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(case.loss, rel=1e-7, abs=1e-20 if case.loss else 1e-9)


@pytest.mark.parametrize("seed", range(100, 118))
def test_misleading_data_give_the_optimum_in_blocks(seed):
    _, arguments = misleading.draw(seed, 20_000)
    expected = ll.quantile(**arguments)
    fit = quantile(**arguments | {"X": chunked(arguments["X"], 7_000)})
    assert fit.status == "optimal"
    assert ll.verify(expected.solution.problem, fit.coef, fit.dual.compute()).ok


def test_each_block_is_read_once_a_pass_and_in_few_passes():
    (X, y), reads, counts = regression(400_000, 4), [], []

    def read(block):
        reads.append(len(block))
        return block

    X = chunked(X, 50_000).map_blocks(read, meta=np.empty((0, 0)))
    fit = quantile(X, y, progress=lambda done, total: counts.append((done, total)))
    assert fit.status == "optimal"
    assert sum(reads) == fit.passes * len(y) <= 5 * len(y)
    assert counts == [(done, 8) for done in range(1, 9)] * fit.passes


def test_data_frames_with_unknown_and_empty_partitions_are_matched_by_position():
    X, y = regression(N, 3)
    table = pd.DataFrame({"a": 1, "b": X[:, 1] > 0, "c": X[:, 2], "y": y, "w": np.arange(N) % 3})
    table = table.astype({"w": "Int64"})
    frame = dd.from_pandas(table.assign(keep=table.index >= N // 2), npartitions=6)
    frame, table = frame[frame.keep], table[N // 2 :]
    fit = quantile(frame[["a", "b", "c"]], frame.y.repartition(npartitions=2), weights=frame.w)
    assert_same(fit, ll.quantile(table[["a", "b", "c"]], table.y, weights=table.w))


def test_a_conflict_is_proved_on_the_constraints():
    X, y = regression(N, 2)
    fit = quantile(chunked(X), y, bounds=(0, None), A_ub=[[1, 1]], b_ub=[-1])
    assert (fit.status, fit.coef, fit.certificate.ok) == ("infeasible", None, True)
    assert fit.ray / fit.ray[1] == pytest.approx([-1, 1, 1])


def test_a_limit_keeps_a_point_and_claims_nothing():
    X, y = regression(N, 8)
    fit = pickle.loads(pickle.dumps(quantile(chunked(X), y, max_iterations=1)))
    assert (fit.status, fit.certificate.ok, fit.dual) == ("limit", False, None)
    assert fit.objective == pytest.approx(np.abs(y - X @ fit.coef).sum() / 2)


def test_data_that_change_between_passes_are_not_certified():
    (X, y), rng = regression(N, 3), np.random.default_rng(0)
    noisy = chunked(y).map_blocks(lambda b: b + rng.normal(0, 0.1, len(b)), meta=y[:0])
    with dask.config.set(scheduler="synchronous"):
        assert quantile(chunked(X), noisy).status == "uncertified"


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("X", np.nan, "X has NaN at row 34567, column 0"),
        ("y", np.inf, "y has inf at row 34567"),
        ("weights", -1, "negative value -1 at row 34567"),
    ],
)
def test_a_bad_value_is_named_by_its_row_among_all(name, value, message):
    arrays = dict(zip(["X", "y", "weights"], [*regression(N, 2), np.ones(N)], strict=True))
    arrays[name][34_567] = value
    with pytest.raises(ll.InputError, match=message):
        quantile(**{key: chunked(array) for key, array in arrays.items()})


@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        (da.ones((5, 2)), da.ones(4), "needs length 5"),
        (da.ones((0, 2)), da.ones(0), "no rows"),
        (da.ones((5, 2, 2)), da.ones(5), "X has shape"),
        (da.ones((5, 2), dtype=complex), da.ones(5), "complex"),
        (dd.from_dict({"g": list("abcde")}, 2), da.ones(5), "column 'g' of X holds"),
    ],
    ids=range(5),
)
def test_bad_shapes_and_types_are_refused(X, y, message):
    with pytest.raises(ll.InputError, match=message):
        quantile(X, y)


def test_a_worker_can_be_killed_in_mid_fit():
    (X, y), killed = regression(120_000, 4), threading.Event()
    expected = ll.quantile(X, y, 0.3, bounds=(-1, 1))
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with Client(n_workers=2, silence_logs=50, **options) as client:
        victim = next(iter(client.cluster.workers.values())).process.process
        counts = []

        def kill_in_the_second_pass(done, total):
            counts.append(done)
            if len(counts) == total + 1:
                victim.kill()
                killed.set()

        blocks = chunked(X, 5_000), chunked(y, 5_000)
        fit = quantile(*blocks, 0.3, bounds=(-1, 1), progress=kill_in_the_second_pass)
        assert killed.is_set()
        assert victim.exitcode == -9
    assert_same(fit, expected)


@pytest.mark.parametrize("kind", ["array", "frame"])
def test_a_source_that_x_and_y_share_is_read_once_a_pass(kind):
    data, reads = np.column_stack(regression(N, 3)), []

    def read(i):
        reads.append(i)
        block = data[i * N // 4 : (i + 1) * N // 4]
        return block if kind == "array" else pd.DataFrame(block, columns=list("abcy"))

    if kind == "array":
        table = da.map_blocks(
            lambda block_id=None: read(block_id[0]), chunks=((N // 4,) * 4, (4,)), meta=data[:0]
        )
        X, y = table[:, :3], table[:, 3]
    else:
        table = dd.from_map(read, range(4), meta=dict.fromkeys("abcy", float))
        X, y = table[list("abc")], table.y
    fit = quantile(X, y)
    assert fit.status == "optimal"
    assert len(reads) == 4 * (fit.passes + (kind == "frame"))


def test_a_delayed_value_is_refused_with_the_cure():
    with pytest.raises(ll.InputError, match="X is a Delayed; give it a shape"):
        quantile(dask.delayed(np.ones((3, 1))), np.ones(3))


def test_the_residuals_outlive_the_name_of_persisted_data():
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    with Client(n_workers=1, silence_logs=50, **local) as client:
        frame = pd.DataFrame({"x": np.arange(12.0), "y": np.arange(12.0) ** 2})
        data = dd.from_pandas(frame, npartitions=2).persist()
        fit = quantile(data[["x"]], data.y)
        del data
        gc.collect()
        client.submit(int).result()  # By now the scheduler has heard of any release.
        np.testing.assert_allclose(fit.residuals.compute(), frame.y - frame.x * fit.coef[0])
