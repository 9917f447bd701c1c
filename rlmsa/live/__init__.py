"""Follows an agency's real-time feed, and advises its control room."""
