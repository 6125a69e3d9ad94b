"""The study file's tables: their schema, and what each is read into."""
