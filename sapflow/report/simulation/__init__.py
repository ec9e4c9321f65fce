"""What `sapflow simulate` prints, draws and writes."""
