"""Deterioration, repairs, models, policies and criteria: immutable data, validated once."""
