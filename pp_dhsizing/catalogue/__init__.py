"""Pipe products, built in or from a user's file. Internal."""
