"""What each command does, in groups that load only what they need. ``run_NAME`` returns the line to print."""
