"""The section “Clusters and participants”: who took part, and what was observed."""
