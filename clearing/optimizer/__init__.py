"""The exact solver. `search` says how its parts work together."""
