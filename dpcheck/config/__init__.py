"""What a project asks to have checked: targets, domains and the configuration file."""
