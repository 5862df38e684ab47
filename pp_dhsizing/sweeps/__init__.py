"""Sizing one net for every combination of some settings."""
