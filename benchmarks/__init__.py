"""The measurements behind docs/speed.md. Each row of its table is a module with a function `run`."""
