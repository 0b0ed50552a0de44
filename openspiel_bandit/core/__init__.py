"""What every layer needs: errors, compilation, random numbers and files."""

VERSION = "0.2.0"
