"""The geometry of the charts, which templates/charts.html draws.

Places are in percent of the plot, so that a chart fits any width while its text keeps its size.
"""
