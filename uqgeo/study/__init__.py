"""The study file: its schema, its values and data, and running its steps."""
