"""Program MARK's .inp files: encounter histories and summary matrices."""
