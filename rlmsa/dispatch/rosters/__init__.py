"""`reoptimize`: a search over the blocks that are left."""
