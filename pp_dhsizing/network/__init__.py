"""The code that knows the tables of pandapipes. Internal."""
