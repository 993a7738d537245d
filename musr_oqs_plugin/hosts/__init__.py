"""Adapters that put every registered function into other programs."""
