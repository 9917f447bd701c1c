"""The general agent, in which the network does the work. Private: see `docs/agents.md`."""
