"""The agent for depots and vehicle types, which mends a plan that ignores whose bus is whose."""
