"""Feeding the engine from files."""
