"""Costs and limits that combine with any market."""
