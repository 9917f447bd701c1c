"""What the messages say about each trip and each bus."""
