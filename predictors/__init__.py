"""Forecasters learned from history."""
