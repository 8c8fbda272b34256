"""Terms, calendars, periods and exact cash. No I/O."""
