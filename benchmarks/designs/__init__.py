"""Simulation designs. Each returns the arguments of `DRME`."""
