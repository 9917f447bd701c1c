"""A simulated street that speaks GTFS-Realtime."""
