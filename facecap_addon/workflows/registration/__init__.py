"""Raw scans become meshes on a model's topology."""
