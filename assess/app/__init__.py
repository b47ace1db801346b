"""`assess app`: a thin front in the browser. Its statistics and its refusals are all the runner's and the reader's."""
