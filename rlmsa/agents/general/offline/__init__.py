"""The general agent offline, which gives each departure a bus."""
