"""All that touches Redis. Each change of a job's state is one script in `lua/`."""
