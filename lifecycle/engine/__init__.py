"""What a run works out: fixings, period prices, what is owed, and values."""
