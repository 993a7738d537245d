"""The one language of models, ties, derived quantities and laws.

    text → tree (`parsing`, `nodes`) → values (`evaluation`), or text again (`writing`)

A formula is parsed, and never executed.
"""
