"""From findings to what users read.

`record` keeps the plain data of a fit. `estimates`, `planning`, `summary` and `plots` are
functions of that record, and `results` is the class that offers them.
"""
