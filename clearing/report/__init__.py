"""Results for people: text, sheets and HTML."""
