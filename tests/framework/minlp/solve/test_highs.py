"""reboil's runs of HiGHS leave no trace on later ones."""

import multiprocessing
import sys

import highspy
import numpy as np
import pytest
from scipy import sparse

from reboil.core.runtime.deadline import time_limit
from reboil.minlp.solve import highs
from reboil.modelling.graph.graph import Sums


def market_split(rows, columns):
    """Cornuéjols and Dawande's equations, which no branch and bound settles quickly."""
    matrix = np.random.default_rng(1).integers(1, 100, (rows, columns)).astype(float)
    sums, ones = Sums(sparse.csr_array(matrix), -(matrix.sum(axis=1) // 2)), np.ones(columns)
    programme = highs.LinearProgramme(ones, sums, np.ones(rows, bool), 0 * ones, ones, ones)
    return programme.solve(ones > 0, 2**31 - 1).status


def users_run(threads):
    own = highspy.Highs()
    own.silent()
    own.setOptionValue("threads", threads)
    own.addIntegral(lb=1, obj=1)
    return own.run()


def test_the_user_may_run_highs_with_any_number_of_threads_before_and_after():
    for threads in (2, 1, 3):
        assert market_split(1, 20) == "Optimal"
        assert users_run(threads) == highspy.HighsStatus.kOk
    assert market_split(1, 20) == "Optimal"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_can_solve():
    status = market_split(2, 20)
    users_run(2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(market_split, (2, 20)).get(120) == status


def test_an_earlier_solve_does_not_lengthen_the_time_limit():
    with time_limit(0.5):
        assert market_split(6, 50) == "Time limit reached"
    assert highs._highs().getRunTime() < 0.1
