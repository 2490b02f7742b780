"""The compiled search for Car2work. It routes only the commuters, and works out the cars that this takes."""
