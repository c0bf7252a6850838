import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import calox


@pytest.fixture
def _frequent_switches():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


@pytest.mark.usefixtures("_frequent_switches")
def test_a_sweep_in_threads_is_a_loop_and_leaves_the_warning_filters_alone():
    switch = calox.Network([("0 <-> X", "a + 6*X^2", "11*X + X^3")], {"a": 6}, {"X": 0})

    def work(step):
        cycle = calox.limit_cycle(calox.goldbeter(beta=0.5 + step))
        return cycle.period, calox.linear_noise(
            switch.with_parameters(a=6 + step)
        ).covariance.item()

    outcomes = []
    with ThreadPoolExecutor(4) as pool:
        for each in (pool.map, map):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                filters = list(warnings.filters)
                results = list(each(work, np.linspace(0, 0.1, 24)))
                assert warnings.filters == filters
            outcomes.append((results, sorted(str(warning.message) for warning in caught)))
    assert outcomes[0] == outcomes[1]
    assert len(outcomes[0][1]) == 24  # of the switch's other stable state
