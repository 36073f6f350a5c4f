"""What one does with data or a result: solve, compare, recognise, weigh evidence, sweep."""
