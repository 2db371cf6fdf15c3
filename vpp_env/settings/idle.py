"""Tables that the user changed, but that have no effect."""

from vpp_env.settings.root import Settings
from vpp_env.settings.template import settings_tables


def idle_table_notes(settings: Settings) -> list[str]:
    """Return a note for each changed table that has no effect.

    Prices and costs are ignored, because a change of currency restates them in every table.
    """
    idle = settings.unused_tables | (
        set() if settings.data.forecast_errors.enabled else {"data.forecast_errors"}
    )
    notes = []
    for table in (table for table in settings_tables(settings) if table.path in idle):
        changed = [
            one.name for one in table.settings if not (one.is_default or one.unit.startswith("currency"))
        ]
        if changed:
            has_switch = any(one.name == "enabled" for one in table.settings)
            cause = (
                "it lacks enabled = true" if has_switch else f"scenario {settings.scenario} does not have it"
            )
            notes.append(f"[{table.path}] sets {', '.join(changed)} to no effect: {cause}.")
    return notes
