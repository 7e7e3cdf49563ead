"""The real-time engine: a scene, its parameters and its state."""
