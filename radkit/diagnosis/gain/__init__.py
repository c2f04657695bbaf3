"""The gain of each pyranometer through time, from what the other kinds of fault leave."""
