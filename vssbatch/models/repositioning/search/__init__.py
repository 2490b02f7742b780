"""Internal. The kernels of the heuristic. They allocate nothing: `state.Search` owns every array."""
