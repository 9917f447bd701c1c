"""Timetables as tables. Private: `docs/api.md` lists what is public."""
