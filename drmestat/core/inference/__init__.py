"""From moments to locations, null laws, tests and bands."""
