"""What is known about a currency from its label. No price is ever converted."""

CODES = {"€": "EUR", "EURO": "EUR", "£": "GBP", "¥": "CNY", "元": "CNY", "RMB": "CNY", "YUAN": "CNY"}
TYPICAL_PRICES_PER_KWH = {
    "CNY": 1.2,
    **dict.fromkeys(("EUR", "USD", "GBP", "CHF"), 0.15),
    **dict.fromkeys(("AUD", "CAD", "NZD"), 0.25),
    **dict.fromkeys(("DKK", "NOK", "SEK"), 1.5),
    "PLN": 0.7,
    "CZK": 4,
    "INR": 14,
    "JPY": 25,
}
"""About what a dear kWh costs. These only set a scale, so their order of magnitude is enough."""


def code_of(currency: str) -> str:
    label = currency.strip().upper()
    return CODES.get(label, label)
