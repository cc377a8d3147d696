"""One column at a time: reading it, evaluating it, and saying what it holds."""
