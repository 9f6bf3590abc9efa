"""Simulated surveys of a field whose truth is known."""
