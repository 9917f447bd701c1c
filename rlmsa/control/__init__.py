"""What dispatchers and online agents share. Private: `docs/api.md` lists what is public."""
