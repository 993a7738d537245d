"""Results for people to read.

`kinds` turns each kind of result into a `Presentation`: sentences, tables, charts and spectra. The
writers show any presentation: `terminal`, `html`, `figures`, `paper` and `frames`.
"""
