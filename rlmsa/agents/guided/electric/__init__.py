"""The offline agent for buses with batteries, which goes by prices from column generation."""
