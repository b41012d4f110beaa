"""Capture from pixels: painted dots, bare skin, and what tracked skin tells of the actor."""
