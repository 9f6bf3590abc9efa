"""What is wrong with a table of stations, and what to do about it."""
