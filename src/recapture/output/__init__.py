"""Results as text for a terminal, JSON, reports and saved files."""
