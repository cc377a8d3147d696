"""From a formula and a frame, or from arrays, to a checked sample.

`inputs` is the way in. `formulas` or `arrays` gives a `ModelSpec`: which variable plays which role.
`columns` reads and evaluates those variables, and `sample` checks them and makes blocks for the
core. `distributed` runs the same steps on a Dask frame.
"""
