"""`[city]`: the stations, their trips, their state and the travel times between them."""
