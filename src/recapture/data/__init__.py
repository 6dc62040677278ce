"""The containers of data: capture histories, a salmon season, and plain tables."""
