"""One engine for every method: budget, bad values, ask/tell, journal. Only this layer calls an objective."""
