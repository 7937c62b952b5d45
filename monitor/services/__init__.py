"""What the commands, the pages and the API all call."""
