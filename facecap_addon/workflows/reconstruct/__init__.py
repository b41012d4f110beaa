"""From one clip's tracks alone to a face, a camera and a prior."""
