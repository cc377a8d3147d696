"""From a formula and a frame, or from arrays, to a checked sample.

`formula` and `arrays` each give a `Spec`: which variable plays which role. `frames` turns the
user's data into columns, `variables` evaluates the roles on them, `inventory` counts and checks,
and `layout` encodes rows as blocks for the core. `loading` joins these; `partitions` runs the
same steps on a Dask frame.
"""
