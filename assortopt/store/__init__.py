"""A run's folder: what it holds (`run.py`) and how it is changed safely (`folder.py`)."""
