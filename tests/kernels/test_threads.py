import multiprocessing
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import lad_lp as ll
from lad_lp.kernels.threads import serial_blas, share
from tests.methods.reduce.screening.test_screening import regression


def samples():
    return [regression(n, 4, seed) for seed in range(3) for n in (200, 150_000)]


def test_shared_work_keeps_its_order_and_passes_errors_on():
    assert share(lambda i: i * i, range(50)) == [i * i for i in range(50)]
    with pytest.raises(ZeroDivisionError):
        share(lambda i: 1 / (i - 40), range(50))


def test_fits_in_several_threads_are_those_of_one_and_leave_blas_as_it_was():
    expected = [ll.lad(*data).coef for data in samples()]
    threads = [library["num_threads"] for library in threadpool_info()]
    with ThreadPoolExecutor(6) as pool:
        fits = list(pool.map(lambda data: ll.lad(*data), samples() * 4))
    assert np.array_equal([fit.coef for fit in fits], expected * 4)
    assert [library["num_threads"] for library in threadpool_info()] == threads


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_fits_in_other_processes_are_those_of_this_one(method):
    expected = [ll.lad(*data).coef for data in samples()]
    with multiprocessing.get_context(method).Pool(2) as pool:
        fits = pool.starmap_async(ll.lad, samples()).get(timeout=120)
    assert np.array_equal([fit.coef for fit in fits], expected)


LONG_FIT = """
import signal, numpy as np, lad_lp as ll
from lad_lp.methods.exchange import loop
signal.signal(signal.SIGINT, signal.default_int_handler)
exchange = loop.exchange
def announced(*arguments):
    print("exchanging", flush=True)
    return exchange(*arguments)
loop.exchange = announced
rng = np.random.default_rng(0)
ll.lad(rng.standard_normal((4000, 900)), rng.standard_normal(4000))
print("finished")
"""


def test_ctrl_c_stops_a_fit_in_its_exchanges():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", LONG_FIT], **pipes) as process:
        assert process.stdout.readline() == "exchanging\n"
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate()
    assert "KeyboardInterrupt" in errors
    assert "finished" not in output


def blas_threads():
    return {item["num_threads"] for item in threadpool_info() if item["user_api"] == "blas"}


def test_the_last_thread_to_finish_restores_blas_and_the_users_limits_still_work():
    before, scope = blas_threads(), serial_blas()
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as last:
        first.submit(scope.__enter__).result()
        assert blas_threads() == {1}
        last.submit(scope.__exit__, None, None, None).result()
        assert blas_threads() == before
        with threadpool_limits(1, "blas"):
            assert blas_threads() == {1}
