"""The option table, the sizing methods and the loop that confirms them. Internal."""
