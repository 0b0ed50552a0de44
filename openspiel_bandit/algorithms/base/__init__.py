"""What every algorithm is built from. Nothing here knows of OpenSpiel."""
