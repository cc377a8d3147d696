"""Exact tests for randomised experiments, from the design's own assignments."""
