"""Text as people save it: encodings, numerals, units, dates and spreadsheets."""
