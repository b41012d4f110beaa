"""What FaceCap keeps inside a .blend."""
