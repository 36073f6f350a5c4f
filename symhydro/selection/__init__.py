"""The choice among hypotheses: one prior, one search, and the verdict."""
