"""The dashboard that holds all views."""
