"""Figures of runs, sweeps and histograms. Each function returns a Matplotlib figure, and pyplot is never imported."""

from sirsc.present.plots.histograms import plot_histogram
from sirsc.present.plots.phase import plot_phase
from sirsc.present.plots.runs import plot_run
from sirsc.present.plots.style import FIGURE_SUFFIXES, save_figure
from sirsc.present.plots.sweeps import plot_sweep

__all__ = ["FIGURE_SUFFIXES", "plot_histogram", "plot_phase", "plot_run", "plot_sweep", "save_figure"]
