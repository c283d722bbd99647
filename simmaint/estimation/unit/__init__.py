"""The single unit behind the seam: its paths, the survey of its chain, and what that allows."""
