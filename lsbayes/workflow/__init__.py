"""Work that takes many fits: batches, sensitivity studies, comparisons and backtests."""
