"""Made-up days. Private: `docs/api.md` lists what is public."""
