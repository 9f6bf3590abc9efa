"""Serving the dashboards with Voila."""

from kit.serving.opening import dashboard_links, opening_study

__all__ = ["dashboard_links", "opening_study"]
