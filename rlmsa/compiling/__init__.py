"""Kernels and their cache. Private: `docs/api.md` lists what is public."""
