"""Our own interior-point method."""
