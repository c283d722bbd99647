"""Study files: TOML, formulas, and the packaged examples."""
