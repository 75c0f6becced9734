"""Evaluates a model on many samples. Every analysis goes through `Runner.evaluate`."""
