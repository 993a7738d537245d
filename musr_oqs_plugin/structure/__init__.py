"""A crystal, its nuclei, muon sites, widths and jump paths. Nothing here fits anything."""
