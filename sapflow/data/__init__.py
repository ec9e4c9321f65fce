"""From a file or DataFrame to a typed trial and its analysis sets."""
