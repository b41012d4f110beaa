"""Files to and from the core types, one module a format. No bpy."""
