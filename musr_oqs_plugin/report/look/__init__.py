"""Runs before any fit: as a table, a figure, and a page."""
