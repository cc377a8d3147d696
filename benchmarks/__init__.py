"""Measurements of size, power and speed. Run each with `python -m benchmarks.<name>`."""
