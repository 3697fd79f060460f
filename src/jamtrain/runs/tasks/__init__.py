"""One file a task. A task takes a `Job`, writes into its folder, and returns the result."""
