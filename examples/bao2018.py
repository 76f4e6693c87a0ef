"""The examples of Bao and Shao (2018), which has no figures: a path with its regimes, and log(I)/t."""

import sirsc

for kind in ("markov", "state_dependent", "diffusion"):
    paper = sirsc.load(f"bao2018_{kind}")
    for name in paper.scenarios:
        model = paper.scenario(name)
        path = model.simulate(t_end=30, paths=1, seed=1, save_every=0.02)
        sirsc.save_figure(sirsc.plot_run(path, variables=["S", "I", "R"]), f"bao2018_{kind}_{name}_path.png")

        # log(I)/t tends to a negative exponent. Under a positive one the disease persists, and it tends to 0.
        limit = min(float(model.exponent()), 0)
        figure = sirsc.plot_run(model.simulate(t_end=1000, paths=50, seed=1), variables="rate", limits={"rate": limit})
        sirsc.save_figure(figure, f"bao2018_{kind}_{name}_rate.png")
