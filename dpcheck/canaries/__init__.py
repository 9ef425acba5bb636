"""The audit of one run, from canaries that fair coins put into its data or left out."""
