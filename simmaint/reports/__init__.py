"""Plots, HTML pages and terminal tables."""

import lazy_loader

__getattr__, _, _ = lazy_loader.attach(__name__, submodules=["plots"])  # so that `simmaint.plots` loads on first use
