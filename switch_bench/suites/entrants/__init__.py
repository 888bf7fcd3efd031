"""The reference learners. Each file is an entrant, named as the file is, with a function `train(task)`."""
