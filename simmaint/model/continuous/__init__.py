"""A unit in continuous time: its lengths of time, its wear, its repairs, and what a policy comes to on it."""
