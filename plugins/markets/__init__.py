"""Markets, and how their cost is shared."""
