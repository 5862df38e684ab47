"""What heating and cooling networks add to the sizing engine. Internal."""
