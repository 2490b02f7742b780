"""Reliability and chance-constrained redistribution (Nair 2010, chapters 3 and 5)."""
