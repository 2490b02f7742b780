"""`[reliability]`: the chance that stations meet a period's demand, and the cheapest moves that raise it."""
