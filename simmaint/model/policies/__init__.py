"""Policies as users state them, and spelled out on a model."""
