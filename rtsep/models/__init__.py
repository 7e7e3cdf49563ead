"""The model, its file and the libraries that hold it."""
