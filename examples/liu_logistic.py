"""Figures 1 and 2 of Liu, Li and Kuang: a path beside the noise-free curve, and distributions."""

import sirsc

paper = sirsc.load("liu_logistic")

for name, variables, burn_in in (("fig1", ["S", "I", "R"], 50), ("fig2", ["I"], 0)):
    model = paper.scenario(name)
    run = model.simulate(paths=1, seed=1)
    sirsc.save_figure(sirsc.plot_run(run, model.simulate(scheme="ode")), f"liu_logistic_{name}_paths.png")
    histogram = model.histogram(variables, burn_in=burn_in, paths=200, seed=1)
    sirsc.save_figure(sirsc.plot_histogram(histogram), f"liu_logistic_{name}_histograms.png")
