"""The records that describe the trial: who took part, their baseline, and their outcomes."""
