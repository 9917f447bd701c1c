"""The agents with a solver inside, which stay as they were released. Private."""
