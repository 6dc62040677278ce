"""Salmon escapement from all of a season's surveys (Premarathna 2018, chapter 4)."""
