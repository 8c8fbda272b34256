"""From files as people have them to validated rows."""
