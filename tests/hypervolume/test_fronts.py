import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import moocore
import numpy as np
import pytest
import torch

from botorch_mmbo.hypervolume.dominance import pareto_fronts
from botorch_mmbo.hypervolume.fronts import empty_fronts, hypervolumes, paths_last
from botorch_mmbo.hypervolume.reference import below_the_front
from tests.helpers import rand, tensor, volume


def fronts_of(points, ref=0.1, **kwargs):
    m = points.shape[-1]
    return empty_fronts(tensor([ref] * m), 0.5 + rand(m), len(points), **kwargs).add(points)


def sphere(*shape, seed=0):
    return torch.nn.functional.normalize(0.1 + rand(*shape, seed=seed), dim=-1)


@pytest.mark.parametrize("m", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("kind", ["cube", "sphere", "ties"])
@pytest.mark.parametrize(("n", "q"), [(0, 1), (0, 6), (12, 1), (12, 2), (25, 20), (12, 40)])
def test_improvement_equals_moocore(m, kind, n, q):
    draw = {"cube": rand, "sphere": sphere, "ties": lambda *s, seed: (4 * rand(*s, seed=seed)).round() / 4}[kind]
    old, new = draw(8, n, m, seed=1), draw(8, 5, q, m, seed=2)
    before = new.clone()
    values = fronts_of(old[:, : n // 2]).add(old[:, n // 2 :]).improvement(new)
    for p in range(8):
        for b in range(5):
            expected = volume(torch.cat([old[p], new[p, b]]), [0.1] * m) - volume(old[p], [0.1] * m)
            assert values[p, b].item() == pytest.approx(expected, abs=1e-10)
    assert torch.equal(new, before)
    gains = fronts_of(old).mean_gains(paths_last(new.numpy()), np.array([3, 0]))
    np.testing.assert_allclose(gains, values.mean(dim=0)[[3, 0]], atol=1e-10)


@pytest.mark.parametrize("m", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("q", [1, 7])
def test_gradient_matches_finite_differences(m, q):
    fronts = fronts_of(sphere(4, 10, m, seed=1))
    new = (sphere(4, 2, q, m, seed=2) * (0.8 + 0.4 * rand(4, 2, q, 1))).requires_grad_()
    assert fronts.improvement(new).sum() > 0
    assert torch.autograd.gradcheck(fronts.improvement, new, eps=1e-7, atol=1e-7)


@pytest.mark.parametrize("m", [1, 2, 3, 4])
@pytest.mark.parametrize("estimator", ["exact", "directions"])
def test_copies_add_nothing_and_share_one_gradient(m, estimator):
    old = sphere(3, 6, m)
    fronts = fronts_of(old, estimator=estimator)
    assert not fronts.improvement(old[:, None]).any()
    assert not fronts.improvement(old[:, :, None]).any()
    single = (1.2 * old[:, None, :1]).requires_grad_()
    once, thrice = fronts.improvement(single), fronts.improvement(single.repeat(1, 1, 3, 1))
    torch.testing.assert_close(thrice, once, rtol=1e-5, atol=0)
    gradients = (torch.autograd.grad(value.sum(), single)[0] for value in (once, thrice))
    torch.testing.assert_close(*gradients, rtol=1e-5, atol=0)


@pytest.mark.parametrize("m", [2, 3, 4, 6, 8])
@pytest.mark.parametrize("q", [1, 6])
def test_directions_approach_the_exact_value_and_gradient(m, q):
    old, new = sphere(1, 10, m, seed=1).expand(512, -1, -1), (1.15 * sphere(1, 1, q, m, seed=2)).requires_grad_()
    exact = fronts_of(old[:1], ref=0.0).improvement(new).mean()
    estimate = fronts_of(old, ref=0.0, estimator="directions").improvement(new.expand(512, -1, -1, -1)).mean()
    assert estimate.item() == pytest.approx(exact.item(), rel=0.01 if m <= 4 else 0.05)
    one, other = (torch.autograd.grad(value, new)[0] for value in (exact, estimate))
    assert (one - other).norm() < (0.03 if m <= 4 else 0.12) * one.norm()


@pytest.mark.parametrize("estimator", ["exact", "directions"])
def test_units_scale_the_volume(estimator):
    old, new, units = sphere(4, 8, 3), sphere(4, 1, 3, 3, seed=1), tensor([1e-12, 1.0, 1e15])
    plain = empty_fronts(0 * units, units / units, 4, estimator).add(old).improvement(new)
    scaled = empty_fronts(0 * units, units, 4, estimator).add(old * units).improvement(new * units)
    torch.testing.assert_close(scaled, plain * 1e3, rtol=1e-5, atol=0)


def test_pareto_fronts_equal_moocore():
    points = (6 * rand(5, 60, 3)).round().numpy()
    fronts, counts = pareto_fronts(points, floor=-1)
    for all_points, front, count in zip(points, fronts, counts, strict=True):
        expected = moocore.filter_dominated(all_points, maximise=True)
        assert sorted(map(tuple, front[:count])) == sorted(map(tuple, expected))


def heavy_job(m):
    new = sphere(64, 8, 60, m, seed=1).requires_grad_()
    values = fronts_of(sphere(64, 40, m), estimator="auto").improvement(new)
    return torch.cat([values.detach().flatten(), torch.autograd.grad(values.sum(), new)[0].flatten()])


@pytest.mark.parametrize("m", [2, 3, 4])
def test_any_thread_count_and_any_caller_get_the_same_bits(m):
    before = torch.get_num_threads()
    try:
        results = []
        for threads in (1, 3):
            torch.set_num_threads(threads)
            results.append(heavy_job(m))
        with ThreadPoolExecutor(4) as pool:
            results += pool.map(heavy_job, [m] * 4)
    finally:
        torch.set_num_threads(before)
    assert all(torch.equal(result, results[0]) for result in results)


def test_a_forked_worker_can_run_threaded_kernels():
    points = sphere(64, 300, 3).numpy()
    expected = pareto_fronts(points, 0)[0]  # starts the threads that the child will not inherit
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert (pool.apply_async(pareto_fronts, (points, 0)).get(timeout=60)[0] == expected).all()


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e9])
def test_inferred_reference_is_a_tenth_below_the_front_and_no_better_than_the_lower_quartile(unit):
    Y = unit * np.array([[1, 5], [3, 1], [-50, -50], [2, 0], [1, 0]])
    np.testing.assert_allclose(below_the_front(Y), unit * np.array([0.8, 0]), rtol=1e-12)
    for degenerate in (Y[:1], Y[1:3], 0 * Y):
        assert (below_the_front(degenerate) < degenerate.max(axis=0)).all()


@pytest.mark.parametrize(("m", "tolerance"), [(2, 1e-12), (5, 1e-12), (7, 0.02)])
def test_measured_hypervolume(m, tolerance):
    Y, ref = sphere(30, m), torch.zeros(m).double()
    Y[3, 0] = torch.nan
    curve = hypervolumes(Y.numpy(), ref.numpy())
    assert curve[0] == 0 and curve[4] == curve[3]
    assert curve[3] == pytest.approx(volume(Y[:3], ref), rel=tolerance)
    assert curve[-1] == pytest.approx(volume(Y[torch.arange(30) != 3], ref), rel=tolerance)
