"""The studies behind the manual: sweeps, their small summaries, and the tables and figures made of those."""
