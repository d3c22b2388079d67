"""Speed, memory and simulation studies. Run them on an idle machine with `make bench`."""
