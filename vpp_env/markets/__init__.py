"""The tariff's windows, and the settings and settlement of the spot and intraday markets."""
