"""Serving the dashboards with Voila."""

from kit.serving.opening import opening_study

__all__ = ["opening_study"]
