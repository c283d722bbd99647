"""Exact costs in continuous time, by renewal theory."""
