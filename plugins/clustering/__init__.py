"""Ways to group cars into fleets."""
