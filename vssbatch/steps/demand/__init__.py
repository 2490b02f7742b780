"""`[demand]`: the rates of trips, and the model that days are sampled from."""
