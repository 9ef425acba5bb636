"""Running the code under audit: in this process, in others, or as a program."""
