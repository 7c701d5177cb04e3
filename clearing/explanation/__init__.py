"""Why an agent got what she got. Each statement is checked against the snapshot before it is made."""
