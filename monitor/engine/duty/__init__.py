"""From raw samples to hours of duty."""
