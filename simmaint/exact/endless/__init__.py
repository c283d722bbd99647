"""Exact costs with no last state: a finite model on chosen states, between a lower and an upper one."""
