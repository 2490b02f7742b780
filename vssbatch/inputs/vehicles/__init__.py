"""The kinds of vehicle that trips and feeds tell of."""
