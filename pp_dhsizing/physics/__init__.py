"""Heat loss, friction, fittings and demand: arrays in, arrays out. Internal."""
