"""Intervals, stopping, selection and risk: arrays in, numbers out."""
