"""From duty, measurements and fittings to each gear's wear and remaining life."""
