"""One function for each job of a user: read the scene, solve on arrays, write the result."""
