"""A file for each product, with its settings, rows and accounts; the tariff's windows; a bid's layout."""
