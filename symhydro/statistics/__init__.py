"""The noise of the data, the likelihood of an equation, and the verdict on it."""
