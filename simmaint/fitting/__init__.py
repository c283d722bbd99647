"""Deterioration estimated from inspection records."""
