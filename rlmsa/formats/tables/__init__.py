"""Tables of any subject. Private: `docs/api.md` lists what is public."""
