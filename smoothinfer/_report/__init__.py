"""Assemble a report or a table of models, from Python or from the command."""
