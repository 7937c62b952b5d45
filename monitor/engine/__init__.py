"""From stored facts to duty, wear, forecasts and alerts. Every way in shares this one path."""
