"""The plots that analysis/plot_kinds.py lists. Importing any of them loads Matplotlib."""

from nsort_cli.analysis.plots.settings import load_matplotlib

load_matplotlib()
