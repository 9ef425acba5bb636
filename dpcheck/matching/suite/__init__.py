"""What `dpcheck check` runs when a project lists no checks of its own."""
