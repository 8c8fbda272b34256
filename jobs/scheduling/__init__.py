"""Runs the book unattended. APScheduler says when to look, and the record of runs what is due."""
