"""Learning models from examples, and tuning them through the engine."""
