"""Policy evaluation, the solvers, and the paper's conditions and thresholds."""
