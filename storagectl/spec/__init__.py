"""YAML to frozen pydantic models, with errors that give file and line."""
