"""The non-interior continuation method."""
