"""What the readers of continuous data share: files are surveyed, and pieces of them joined into recordings."""
