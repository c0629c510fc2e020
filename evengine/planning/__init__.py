"""What is known when a plan is made: everything, or only the past."""
