"""Runs the book unattended. The record of runs says what is due; APScheduler only wakes it."""
