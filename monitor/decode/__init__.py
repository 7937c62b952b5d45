"""From messages to checked facts."""
