"""The likelihood of few snapshots: the equation is solved between them, and its state is unknown."""
