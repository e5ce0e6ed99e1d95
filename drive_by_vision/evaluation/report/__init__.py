"""What the demo leaves to look at."""
