"""Internal. One module per job section: its settings, what it needs, its tasks and its tables."""
