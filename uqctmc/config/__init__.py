"""The study file's tables, and the files that they name, as models."""
