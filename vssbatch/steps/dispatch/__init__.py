"""`[dispatch]`: trucks during the day."""
