import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from facecap_addon.core.threads import single_threaded


def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_a_solver_runs_on_one_thread_and_gives_the_rest_back_even_if_it_fails():
    single_threaded(threads)()
    with threadpool_limits(2):
        assert single_threaded(threads)() == {1}
        with pytest.raises(ZeroDivisionError):
            single_threaded(lambda: 1 / 0)()
        assert threads() == {2}
