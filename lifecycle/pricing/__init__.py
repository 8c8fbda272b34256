"""Projections, discounting and options, in float64. No I/O."""
