"""What a project asks to have checked, running those checks, and what they leave on disk."""
