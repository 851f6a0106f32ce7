import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info

import bayesreserve as br
from bayesreserve.runtime import threads
from tests.conftest import QUICK, triangle


def test_the_figures_do_not_depend_on_the_number_of_cores(monkeypatch):
    def losses(count):
        monkeypatch.setenv(threads.VARIABLE, str(count))
        fit = br.fit(triangle("genins"), seed=1, sampling=QUICK, progress=False)
        return fit.simulate(12_000, progress=False).losses

    assert losses(1).equals(losses(3))


def test_threads_within_threads_and_blas_take_no_more_cores():
    def inner(_):
        blas = {own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas"}
        return threading.get_ident(), max(blas, default=1)

    before = threadpool_info()
    with threads.limited_to(3):
        found = {
            x
            for own in threads.in_threads(
                lambda _: [*threads.in_threads(inner, range(5))], range(9)
            )
            for x in own
        }
    assert len(found) <= 3
    assert {blas for _, blas in found} == {1}
    assert threadpool_info()[: len(before)] == before


def test_a_wrong_number_of_cores_is_refused(monkeypatch):
    monkeypatch.setenv(threads.VARIABLE, "all")
    with pytest.raises(br.InputError, match='BAYESRESERVE_CORES: "all"'):
        threads.available_cores()


def test_any_thread_can_limit_blas_and_the_last_restores_it():
    def blas_threads():
        return {own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas"}

    def limited():
        with threads.single_threaded_algebra():
            return blas_threads()

    assert limited() == {1}
    usual = blas_threads()
    with ThreadPoolExecutor(1) as other:
        assert other.submit(limited).result() == limited() == {1}
        block = threads.single_threaded_algebra()
        other.submit(block.__enter__).result()
        block.__exit__(None, None, None)
    assert blas_threads() == usual
