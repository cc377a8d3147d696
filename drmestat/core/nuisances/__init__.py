"""The propensity and the outcome regression. Start at `models`."""
