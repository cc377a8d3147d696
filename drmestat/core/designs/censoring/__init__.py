"""Right-censored times to an event, with or without competing risks. Start at `design`."""
