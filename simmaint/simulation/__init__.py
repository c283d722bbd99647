"""Random streams, the two engines and the fleet. Nothing here knows an exact cost."""
