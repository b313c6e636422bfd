"""A user's own process, behind the interface of the built-in ones."""
