"""LaTeX tables and BibTeX entries for a paper."""
