"""From what users hold to arrays of doubles, and the words of each error."""
