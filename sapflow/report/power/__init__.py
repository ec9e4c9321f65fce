"""What `sapflow power` prints, draws and writes."""
