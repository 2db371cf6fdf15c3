"""Numbers from Zhang et al. (2023), doi:10.3389/fenrg.2023.1260251, CC BY 4.0. Money is in CNY."""

from typing import NamedTuple

SEASONS = ("spring", "summer", "autumn", "winter")
SCENARIOS = (1, 2, 3, 4)


class PaperAccounts(NamedTuple):
    """The columns of Tables 3-6. Costs are positive, as printed."""

    electricity_revenue: float
    hydrogen_revenue: float
    purchases: float
    curtailment: float
    lost_load: float

    @property
    def revenue(self) -> float:
        return self.electricity_revenue + self.hydrogen_revenue

    @property
    def balance(self) -> float:
        return self.revenue - self.purchases - self.curtailment - self.lost_load


TABLE_NUMBERS = {"spring": 3, "winter": 4, "summer": 5, "autumn": 6}
TABLES = {
    ("spring", 1): PaperAccounts(2291.00, 0, 4203.36, 227.57, 90.85),
    ("spring", 2): PaperAccounts(5017.65, 0, 2303.97, 0, 0),
    ("spring", 3): PaperAccounts(2028.35, 834.20, 3467.58, 67.62, 0),
    ("spring", 4): PaperAccounts(5479.00, 657.75, 2082.45, 0, 0),
    ("winter", 1): PaperAccounts(2113.84, 0, 6204.31, 160.85, 480.68),
    ("winter", 2): PaperAccounts(4765.59, 0, 2716.25, 0, 0),
    ("winter", 3): PaperAccounts(1861.18, 194.54, 3743.61, 20.63, 0),
    ("winter", 4): PaperAccounts(5275.20, 39.84, 2436.50, 0, 0),
    ("summer", 1): PaperAccounts(3455.54, 0, 6129.52, 236.29, 377.62),
    ("summer", 2): PaperAccounts(5489.15, 0, 2413.66, 0, 0),
    ("summer", 3): PaperAccounts(4210.09, 0, 3642.17, 75.40, 0),
    ("summer", 4): PaperAccounts(5996.65, 953.97, 2181.61, 0, 0),
    ("autumn", 1): PaperAccounts(2363.97, 0, 5345.60, 227.57, 56.83),
    ("autumn", 2): PaperAccounts(5081.84, 0, 4683.79, 0, 0),
    ("autumn", 3): PaperAccounts(3741.48, 0, 3467.58, 67.62, 0),
    ("autumn", 4): PaperAccounts(5549.17, 641.40, 2082.44, 0, 0),
}

THRESHOLD_SEASONS = {1: ("summer",), 2: SEASONS, 3: ("summer", "autumn"), 4: SEASONS}
"""When each scenario reaches the service threshold (section 3.2.2.2)."""

FUEL_CELL_KW = 45
UNEXPLAINED_SAVING = TABLES["winter", 1].purchases - TABLES["winter", 3].purchases
"""In Table 4, scenario 3 buys this much less than scenario 1, although its fuel cell is said to be idle."""

# Table 1. It gives no period for maintenance; 4% of the construction cost is taken to be a year's.
ELECTROLYSER_PER_KW = 2010
ELECTROLYSER_UPKEEP_PER_KW = 80.4
FUEL_CELL_PER_KW = 4550
FUEL_CELL_UPKEEP_PER_KW = 182
TANK_PER_KG = 65
