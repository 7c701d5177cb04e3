"""The mechanisms, a file each. Each takes a `Market` and a `Deadline` and returns an `Outcome`."""
