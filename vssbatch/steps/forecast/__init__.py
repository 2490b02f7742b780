"""`[forecast]`: the bikes at each station within the next hour."""
