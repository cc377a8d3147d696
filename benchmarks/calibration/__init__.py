"""Size, power and coverage with default settings."""
