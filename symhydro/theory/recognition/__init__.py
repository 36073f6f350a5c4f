"""Exact forms for fitted numbers."""
