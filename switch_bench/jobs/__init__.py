"""One file for each job, named as its command. Nothing is imported here, so that `solve` loads no torch."""
