"""From rows of cells to series: where the table is, what its times are, and its layout."""
