"""From findings to what users read.

`record` keeps the plain data of a fit. `estimates`, `distribution`, `robustness`, `planning`,
`summary` and `plots` are functions of that record. `single` and `comparisons` are the classes that
offer them.
"""
