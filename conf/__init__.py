"""Hydra configs. The groups of plugins are registered from their dataclasses."""
