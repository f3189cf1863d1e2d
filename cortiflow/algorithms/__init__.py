"""Arrays in, arrays out. Lengths are in millimetres and intensities are relative."""
