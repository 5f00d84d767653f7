"""Run inference on a model, and gather the result into a checked fit."""
