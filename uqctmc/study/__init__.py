"""The study: its schema, its model function, running it, and the result file."""
