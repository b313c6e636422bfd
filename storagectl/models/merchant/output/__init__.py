"""The merchant model's own tables, panels and charts."""
