"""Results as pages, figures and tables. Computes no statistic."""
