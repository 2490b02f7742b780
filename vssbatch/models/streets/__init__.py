"""The one street router: a map, its turns for one mode of travel, and the best routes between places."""
