"""The shapes of teeth and of their meshes."""
