"""GTFS timetables, lines and stops."""
