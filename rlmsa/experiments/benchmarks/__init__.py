"""What `rlmsa benchmark` measures. Private: `docs/api.md` lists what is public."""
