"""What a run gives cause to say."""
