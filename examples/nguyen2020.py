"""Figures 1 to 5 of Nguyen, Yin and Zhu (2020)."""

import numpy as np

import sirsc

paper = sirsc.load("nguyen2020")

# Figure 1: the disease-free law of S, simulated and exact.
boundary = paper.scenario("fig1")
laws = {
    rf"$\sigma_1^2 = {variance}$": boundary.set(sigma1=variance**0.5).histogram(
        ["S"], bins=120, limits={"S": (0, 30)}, burn_in=10, dt=0.01, paths=500, seed=1
    )
    for variance in (1, 2, 3, 4)
}
sirsc.save_figure(sirsc.plot_histogram(laws), "nguyen2020_fig1.png")

# Figures 2 and 3: the exponent against the variance of the noise in S.
variances = np.linspace(0, 10, 21)
for name in ("fig2", "fig3"):
    sweep = paper.scenario(name).sweep({"sigma1": variances**0.5, "k": [5, 6, 7, 8]}, of="exponent")
    figure = sirsc.plot_sweep(sweep.assign_coords(sigma1=sweep["sigma1"].values ** 2))
    figure.axes[0].set_xlabel(r"variance of the noise in $S$, $\sigma_1^2$")
    sirsc.save_figure(figure, f"nguyen2020_{name}.png")

# Figures 4 and 5: one path that dies out (on logarithmic axes), and one that persists.
for name in ("fig4", "fig5"):
    run = paper.scenario(name).simulate(paths=1, seed=1, save_every=0.02)
    sirsc.save_figure(sirsc.plot_run(run, variables=["I", "R"], log=name == "fig4"), f"nguyen2020_{name}.png")
sirsc.save_figure(sirsc.plot_phase(run), "nguyen2020_fig5_phase.png")
