"""`[design]`: which stations to build."""
