"""The built-in plugins. Any file put here is found too, unless its name starts with an underscore."""
