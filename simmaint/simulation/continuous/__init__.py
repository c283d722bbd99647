"""A unit in continuous time, simulated: as a SimPy process, and in compiled loops that draw the same numbers."""
