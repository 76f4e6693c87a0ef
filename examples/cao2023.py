"""Figures 1 to 8 of Cao, Zhang, Su and Zu (2023)."""

import sirsc

paper = sirsc.load("cao2023")

for name in ("fig1", "fig2", "fig3", "fig4", "fig5", "fig6", "fig7", "fig8"):
    model = paper.scenario(name)
    run = model.simulate(paths=1, seed=1, save_every=0.1)
    noise_free = model.simulate(scheme="ode")
    sirsc.save_figure(sirsc.plot_run(run, noise_free), f"cao2023_{name}_paths.png")
    if name in ("fig1", "fig2", "fig5", "fig6"):
        histogram = model.histogram(["S", "I", "R"], burn_in=250, paths=200, seed=1)
        sirsc.save_figure(sirsc.plot_histogram(histogram), f"cao2023_{name}_histograms.png")
    if name in ("fig4", "fig7", "fig8"):
        sirsc.save_figure(sirsc.plot_phase(run, noise_free), f"cao2023_{name}_phase.png")
