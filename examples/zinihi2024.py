"""Figures 1 to 8 of Zinihi, Sidi Ammi and Ehrhardt (2024), with an ensemble about each path."""

import sirsc

paper = sirsc.load("zinihi2024")

for name in paper.scenarios:
    model = paper.scenario(name)
    noise_free = model.simulate(scheme="ode")
    if name in ("fig1", "fig2"):
        figure = sirsc.plot_run(noise_free)
    else:
        figure = sirsc.plot_run(model.simulate(paths=200, seed=1), noise_free, paths=1)
    sirsc.save_figure(figure, f"zinihi2024_{name}.png")
