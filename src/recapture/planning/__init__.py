"""Planning a study before the field season."""
