"""Scan registration (Basso, 2006, chapter 4)."""
