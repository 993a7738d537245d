"""The report that opens in a browser, and a result's view in Jupyter."""
