"""Forecasts of the bikes at each station (Regue 2015, section 2.3.2), and of a day's trips."""
