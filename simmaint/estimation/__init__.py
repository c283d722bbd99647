"""From simulated paths to estimates: how long to run, cycles, controls and rare events."""
