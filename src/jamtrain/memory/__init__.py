"""What a trained system remembers, and why."""
