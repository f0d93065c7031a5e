"""Frames in, and text, HTML or figures out. Nothing here knows a model."""
