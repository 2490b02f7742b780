"""The stations' recorded state: reading and collecting it, and what is derived from it."""
