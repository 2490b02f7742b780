"""`[vehicles]`: classic and electric bikes, and those that are disabled."""
