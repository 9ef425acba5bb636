"""What may convict. It never imports the search."""
