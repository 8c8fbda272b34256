"""Payments, the files that go to a bank, and those that come back."""
