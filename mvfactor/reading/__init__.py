"""From files to `Views`: readers find tables, and the rest turns and aligns them."""
