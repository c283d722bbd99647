"""One task over a grid of parameters."""
