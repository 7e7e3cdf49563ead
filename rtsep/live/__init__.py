"""Feeding the engine from a device."""
