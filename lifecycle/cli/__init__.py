"""Commands. Each parses, calls one function and prints; heavy imports stay inside them."""
