"""Downloads a country's year of open data and scales it to the default plant, for `vpp download`."""
