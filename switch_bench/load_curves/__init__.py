"""Delay and throughput against load: `loads`."""
