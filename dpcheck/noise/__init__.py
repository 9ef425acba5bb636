"""Recording the draws of one call and forcing them on another, with one adapter a library."""
