"""A `ContinuousModel` behind the seam."""
