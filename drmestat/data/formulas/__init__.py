"""Reading a formula into a `ModelSpec`."""
