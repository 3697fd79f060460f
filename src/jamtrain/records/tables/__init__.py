"""A sweep as DataFrames, and its statistics."""
