"""What a person sees: the command, its help, its progress and its closing lines."""
