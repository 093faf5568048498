"""What watches a run: terminal, web page, metrics and report."""
