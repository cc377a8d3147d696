"""From findings to what users read and keep.

`record` is the plain data of a fit, and `storage` its JSON form, which also serves pickle and
R. `results` is the interface to a record; `summary`, `plots` and `planning` work from it.
"""
