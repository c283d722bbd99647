"""The two engines, the work that they do, and how it is shared out."""
