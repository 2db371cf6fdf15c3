"""Where the series come from."""

from vpp_env.settings.base import Section


class DataSettings(Section):
    """The series of wind, PV, load and prices."""

    source: str = "generated"
    """One of "generated" and "typical", or a file in the tidy layout."""
