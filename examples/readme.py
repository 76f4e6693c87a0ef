"""The three small figures of the README."""

import numpy as np

import sirsc

model = sirsc.load("zinihi2024").scenario("fig8b")
figure = sirsc.plot_run(model.simulate(paths=2000, seed=1), model.simulate(scheme="ode"), paths=1, title="")
sirsc.save_figure(figure, "paths.png", dpi=100)

grid = {"beta": np.linspace(0, 0.03, 120), "sigma4": np.linspace(0, 0.04, 120)}
sirsc.save_figure(sirsc.plot_sweep(model.sweep(grid, of=["exponent", "r0"]), title=""), "threshold.png", dpi=90)

law = sirsc.load("nguyen2020").scenario("fig1").histogram("S", limits={"S": (0, 30)}, dt=0.01, paths=200, seed=1)
sirsc.save_figure(sirsc.plot_histogram(law, title=""), "law.png", dpi=90)
