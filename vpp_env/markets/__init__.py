"""The settings, constraints and accounts of each market product, the tariff windows and the bid layout."""
