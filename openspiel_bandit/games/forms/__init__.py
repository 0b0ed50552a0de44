"""The forms in which a game is run: what all of them answer, and the checks they share."""
