"""What a run gives: its folder, fields and tables, maps, aviation products and report."""
