"""Questions that take many analyses or runs: sweeps, critical values and stationary histograms."""
