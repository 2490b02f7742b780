"""Streets, districts, zones and travel times."""
