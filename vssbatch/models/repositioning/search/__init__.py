"""Internal. The kernels of the heuristic. They allocate nothing: `annealing.Search` owns every array."""
