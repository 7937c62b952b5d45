"""What teeth can bear, new and worn."""
