"""Laws computed from their premises."""
