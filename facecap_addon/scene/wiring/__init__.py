"""A character's controls in Blender: trying them, and keying them as takes."""
