"""The engineer's offline calculation: reports, sweeps and plots of the `life` command."""
