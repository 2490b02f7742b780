"""A day's trips: sampled from the demand, and sorted into a timetable."""
