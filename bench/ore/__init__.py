"""The Open Source Risk Engine, as the yardstick of speed and an independent check of values."""
