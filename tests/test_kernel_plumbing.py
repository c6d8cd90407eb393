import logging
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
import torch
from threadpoolctl import threadpool_limits

from botorch_mmbo import _compiled, _elementary, _threads
from tests.helpers import rand


def compiled(function):
    return numba.njit(**_compiled._OPTIONS)(lambda values: [function(x) for x in values])


def test_the_exponential_and_the_logarithm_agree_with_numpy_at_every_size():
    uniform = 2 * rand(2000).numpy() - 1
    x = uniform * 10 ** np.linspace(-14, 2.8, len(uniform))
    np.testing.assert_allclose(compiled(_elementary.exp)(x), np.exp(x), rtol=1e-13)
    above_minus_one = np.append(np.expm1(x[x > -30]), [0, 1e300])
    np.testing.assert_allclose(compiled(_elementary.log1p)(above_minus_one), np.log1p(above_minus_one), rtol=1e-14)
    assert np.isfinite(compiled(_elementary.exp)(np.array([1e9, -1e9]))).all()


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 1e-6), (np.float64, 1e-13)])
def test_cosines_and_sines_agree_with_numpy(dtype, tolerance):
    series, turns = _elementary.half_turn_series(dtype), (20 * rand(500).numpy() - 10).astype(dtype)
    found = np.array([_elementary.cos_and_sin(x, series) for x in turns])
    np.testing.assert_allclose(found @ [1, 1j], np.exp(2j * np.pi * turns.astype(float)), atol=tolerance)


def test_small_operations_concern_one_thread_and_end_with_an_error_too():
    with ThreadPoolExecutor(1) as other, threadpool_limits(3, "openmp"):
        elsewhere = other.submit(torch.get_num_threads).result()
        with pytest.raises(KeyboardInterrupt), _threads.small_operations(), _threads.small_operations():
            assert (torch.get_num_threads(), _threads._num_threads()) == (1, 3)
            assert other.submit(torch.get_num_threads).result() == elsewhere
            raise KeyboardInterrupt
        assert torch.get_num_threads() == _threads._num_threads() == 3


def test_compiling_reports_its_progress_and_ignores_other_peoples_kernels(caplog, monkeypatch):
    def compile_one(module):
        def function():
            return 1

        function.__module__ = module
        numba.njit(function)()

    monkeypatch.setattr(_compiled, "_SECONDS_BETWEEN_NOTICES", 0)
    with caplog.at_level(logging.WARNING):
        compile_one(__name__)
        assert not caplog.messages
        for _ in range(3):
            compile_one(_compiled.__name__)
    counts = [record.args[0] for record in caplog.records[1:]]
    assert len(caplog.messages) == 3 and counts[1] == counts[0] + 1
