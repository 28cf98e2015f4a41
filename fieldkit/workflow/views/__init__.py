"""What the screens of the terminal UI show. Nothing here changes a project."""
