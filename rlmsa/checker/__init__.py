"""The independent checker. Private: `docs/api.md` lists what is public."""
