"""Which parameters the data determine, and which are confounded or on a boundary."""
