"""The `clearing` command, a file per group of commands."""
