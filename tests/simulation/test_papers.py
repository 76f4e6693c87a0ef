"""Bao and Shao (2018). The rates were computed apart from sirsc, from moment equations and by quadrature."""

import numpy as np
import pytest

import sirsc


def with_logarithm(name, scenario):
    return sirsc.parse(sirsc.load(name).text + "\noutput logarithm = log(I)\n").scenario(scenario)


@pytest.mark.parametrize(
    ("name", "scenario", "rate"),
    [
        ("bao2018_markov", "example2_1", -0.2239),
        ("bao2018_markov", "example2_2", -0.3323),
        ("bao2018_state_dependent", "example3_1", -0.3554),
        ("bao2018_diffusion", "example", -0.2607),
    ],
)
def test_rates_of_extinction(has_mean, name, scenario, rate):
    step = 0.005 if "diffusion" in name else 1
    run = with_logarithm(name, scenario).simulate(t_end=1000, dt=step, paths=256, seed=1, save_every=100)
    has_mean((run.logarithm[:, -1] - run.logarithm[:, 1]) / 900, rate, bias=5e-5 + 5e-4 * ("diffusion" in name))


def test_switching_sustains_what_neither_regime_does():
    model = with_logarithm("bao2018_markov", "K2")
    logarithm = model.simulate(t_end=2000, dt=1, paths=64, seed=1, save_every=500).logarithm
    assert np.median(logarithm[:, -1]) > -10
    for regime in model.simulate(t_end=1, paths=1).attrs["regimes"].split(","):
        alone = sirsc.parse("\n".join(line for line in model.text.splitlines() if not line.startswith("switch")))
        assert alone.scenario("K2").set(regime=regime).simulate(t_end=2000, dt=1).logarithm[0, -1] < -20
