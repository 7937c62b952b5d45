"""The planner's reports: history, the plan of work, and the score of past forecasts."""
