"""What is trained on, and what it is measured against. Private: see `docs/api.md`."""
