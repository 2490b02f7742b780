"""`[commute]`: Car2work."""
