"""Name a sound, and rtsep keeps it or removes it, live."""
