"""Alembic's script folder. A released migration never changes."""
