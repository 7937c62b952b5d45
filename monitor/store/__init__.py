"""The database: facts, what is derived from them, and the views."""
