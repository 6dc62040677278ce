"""Tables of raw detections by tag, site and time, such as PTAGIS exports."""
