"""All that serves the paper alone: its accuracy game, exact laws, file search and suite."""
