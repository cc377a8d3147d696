"""The functions of the outcome whose means are compared."""
