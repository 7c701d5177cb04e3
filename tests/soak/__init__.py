"""Snapshots and pools through a real service under seeded SIGKILLs: `python -m tests.soak`."""
