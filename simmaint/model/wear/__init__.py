"""Deterioration by a formula, and its endless tail."""
