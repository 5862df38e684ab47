"""Which streets get a trench: graphs in, graphs out. Internal."""
