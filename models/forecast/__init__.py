"""Bayesian wear forecasts from a part's own readings and from its sisters'."""

from models.forecast.estimate import WearEstimate, estimate_wear
from models.forecast.readings import Reading
from models.forecast.usage import UsageForecast, forecast_usage

__all__ = ["Reading", "UsageForecast", "WearEstimate", "estimate_wear", "forecast_usage"]
