import numpy as np
import pytest
from scipy import stats

import sirsc
from sirsc.runtime.counts import binomial, poisson
from sirsc.runtime.streams import Stream, waiting_and_choice

LEVEL = 1e-4


@pytest.fixture(scope="module")
def normals():
    """Noises by paths by steps: 24 million of them."""
    model = sirsc.parse("variable a = 0, b = 0, c = 0\nnoise A, B, C\nda = dA\ndb = dB\ndc = dC")
    return np.diff(model.simulate("euler", t_end=1000, dt=1, paths=8000, seed=7).to_dataarray().values)


def test_normals_are_normal(normals):
    counts = np.histogram(stats.norm.cdf(normals.ravel()[::3]), 1000, (0, 1))[0]
    assert stats.chisquare(counts).pvalue > LEVEL
    square = normals * normals
    for values, moment, variance in ((normals, 0, 1), (square, 1, 2), (square * square, 3, 96)):
        assert values.mean() == pytest.approx(moment, abs=4.5 * np.sqrt(variance / normals.size))


@pytest.mark.parametrize("level", [3, 4, 4.5, 5])
def test_both_tails_are_full(normals, level):
    for count in (np.count_nonzero(normals > level), np.count_nonzero(normals < -level)):
        assert stats.binomtest(count, normals.size, stats.norm.sf(level)).pvalue > LEVEL


def test_paths_steps_and_noises_are_independent(normals):
    for values in (normals[:, :2000], normals[:, :2000] ** 2 - 1):
        pairs = [(values[0], values[1]), (values[0], values[2]), (values[2, :, :-1], values[0, :, 1:])]
        pairs += [(values[:, :-lag], values[:, lag:]) for lag in (1, 2, 8, 64)]
        pairs += [(values[..., :-lag], values[..., lag:]) for lag in (1, 2, 4, 8)]
        for first, second in pairs:
            assert abs((first * second).mean()) < 4.5 * values.var() / np.sqrt(first.size)
    correlations = np.corrcoef(normals[0, :300])[np.triu_indices(300, 1)]
    assert stats.kstest(correlations * np.sqrt(999), "norm").pvalue > LEVEL


def test_waiting_times_are_exponential_and_apart_from_the_choice(on_lanes):
    wait, choice = on_lanes(lambda w, _: waiting_and_choice(Stream(w, 0).peek()), 1, 2)(np.zeros(2_000_000))
    cells = np.histogram2d(stats.expon.cdf(wait), choice, 40, [[0, 1], [0, 1]])[0]
    assert stats.chisquare(cells.ravel()).pvalue > LEVEL
    tops = np.array([0, 1, 1000, 2**30, 2**31 - 1000, 2**31 - 1], np.uint64)
    found = on_lanes(lambda w, bits: waiting_and_choice(bits.bits()), 1, 2)((tops << np.uint64(33)).view(float))
    assert found[0] == pytest.approx(-np.log((tops + 0.5) / 2**31), rel=1e-6, abs=0)


def fits(samples, law):
    edges = np.unique(law.ppf(np.linspace(0.001, 0.999, 60)))
    expected = np.diff([0, *law.cdf(edges), 1]) * len(samples)
    counts = np.bincount(np.searchsorted(edges, samples), minlength=len(expected))
    assert not counts[expected == 0].any()
    return stats.chisquare(counts[expected > 0], expected[expected > 0]).pvalue > LEVEL


def test_poisson_counts(on_lanes):
    draw = on_lanes(lambda w, mean: [poisson(w, mean)], 1, 1)
    for mean in (0.01, 1, 9.9, 10, 37.5, 1e4, 1e10):
        assert fits(draw(np.full(400_000, mean))[0], stats.poisson(mean)), mean
    assert not draw(np.zeros(8)).any()


def test_binomial_counts(on_lanes):
    draw = on_lanes(lambda w, n, p: [binomial(w, n, p)], 2, 1)
    for n, p in ((1, 0.3), (19, 0.5), (21, 0.5), (100, 0.97), (1000, 0.2), (1e10, 3e-10), (1e10, 2e-9), (1e10, 0.6)):
        assert fits(draw(np.full(400_000, n), np.full(400_000, p))[0], stats.binom(int(n), p)), (n, p)
    assert draw([0, 7, 7], [0.5, 0, 1])[0].tolist() == [0, 0, 7]
