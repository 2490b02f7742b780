"""Internal. Job specs, clusters and runs; knows steps only through their common shape."""
