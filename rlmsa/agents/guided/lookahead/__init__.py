"""The lookahead agent. Private: `docs/api.md` lists what is public."""
