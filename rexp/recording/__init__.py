"""How answers were written down: heaps, intervals and codes, behind `interface.Recording`."""
