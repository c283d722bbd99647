"""What users call: simulate, compare, verify, sweep and the rest."""
