"""Study designs, one to a file. `base` says what a design owns."""
