"""The conditions and theorems of Bruns (2000), applied to a model."""
