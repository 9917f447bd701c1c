"""The general agent on a day of diesels, which decides departures and deadheads."""
