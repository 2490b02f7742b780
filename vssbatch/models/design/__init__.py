"""Where to build stations around transit (Nair 2010, chapters 2 and 4)."""
