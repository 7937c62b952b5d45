"""What is wrong, and the life of each alert."""
