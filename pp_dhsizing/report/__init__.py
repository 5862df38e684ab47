"""A design for people: the page, the bill of quantities and the plots."""
