"""Methods that need the whole file, a reference or two channels."""
