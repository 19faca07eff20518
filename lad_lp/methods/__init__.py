"""Our own codes."""
