"""From a dispatcher's wishes to a few changes that a controller can answer."""
