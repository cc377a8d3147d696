"""Doubly robust scores, and their moments."""
