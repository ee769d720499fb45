"""Product framing: which product goes at each position of a list that customers browse from the top."""
