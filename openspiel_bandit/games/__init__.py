"""What a game is and how it is played: loading it, its rules, its labels and its episodes."""
