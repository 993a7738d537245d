"""Scans, and the laws that their rates follow."""
