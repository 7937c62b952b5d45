"""From messages and files to checked facts."""
