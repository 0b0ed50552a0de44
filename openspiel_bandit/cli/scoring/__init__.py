"""The scores that `train` and `exploitability` print."""
