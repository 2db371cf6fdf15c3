"""A country's year from open data services, scaled to the default plant. `vpp download` runs it."""
