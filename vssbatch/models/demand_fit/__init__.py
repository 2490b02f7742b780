"""A demand model beyond plain Poisson, chosen by likelihood on held-out days. See docs/methods/demand.md."""
