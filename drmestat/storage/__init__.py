"""Saved results: their `schema`, and the `codec` that serves JSON, pickle and R."""
