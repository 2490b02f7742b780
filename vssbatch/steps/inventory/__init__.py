"""`[inventory]`: how many bikes each station should start the day with."""
