"""Internal. Users' files to canonical Polars frames."""
