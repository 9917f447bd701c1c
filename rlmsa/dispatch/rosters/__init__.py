"""`reoptimize` with batteries: a local search over the blocks that are left."""
