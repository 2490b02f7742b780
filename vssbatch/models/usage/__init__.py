"""How much a network of stations would be used."""
