"""Mixed snapshots through a real service under seeded SIGKILLs. Run it as `python -m tests.soak`."""
