"""Linear programs, their files, and conversions to and from fits."""
