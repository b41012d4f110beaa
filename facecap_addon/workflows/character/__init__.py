"""Tracks or markers become keys on a user's character."""
