"""From a formula and a frame, or from arrays, to a checked sample.

`formula` and `arrays` each give a `Spec`: which variable plays which role. `frames` turns the
user's data into columns, and `variables` evaluates the roles on them. `census` finds the complete
rows and the arms, `inventory` counts what those rows hold, `layout` checks that, and `encoding`
makes blocks for the core. `loading` joins these; `partitions` runs them on a Dask frame.
"""
