"""Work made of many fits or curves: comparisons, scans and tables."""
