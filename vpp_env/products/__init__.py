"""What a plant bids and is paid for."""
