"""Sources of vehicles."""
