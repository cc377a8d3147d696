"""The experiments of the paper, run with this package."""
