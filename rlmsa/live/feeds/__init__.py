"""Where messages come from: an address that is polled, or a recording."""
