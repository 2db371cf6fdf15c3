"""docs/model.md written out a second time in plain NumPy, sharing no code with the model that it checks."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

MACHINES = ("pump", "turbine", "electrolyser", "fuel_cell")


def audit(settings, days, schedule, position_kw=None):
    """Assert that a schedule from the configured state obeys every rule, and that its accounts are right."""
    cleared = days
    if position_kw is not None:  # The bids and deviations are priced around the intraday price.
        moved = [day.prices + np.outer(day.intraday_price - day.prices[:, 1], (1, 1, 0)) for day in days]
        days = [replace(day, prices=prices) for day, prices in zip(days, moved, strict=True)]
    books = _Books(settings, days, schedule)
    books.check_grid()
    books.check_stores()
    books.check_service()
    books.check_reserve()
    books.check_outages()
    expected = books.accounts() | books.duty_account() | books.fee_and_premium_accounts(cleared)
    if "imbalance_fees" in schedule.accounts:
        expected |= books.imbalance_accounts(days)
    if position_kw is not None:
        expected |= books.trade_accounts(cleared, position_kw)
    assert set(expected) == set(schedule.accounts)
    for name, money in expected.items():
        assert_allclose(schedule.accounts[name].sum(), money, 1e-7, 30 * books.slack, err_msg=name)
    assert_allclose(schedule.profit, sum(expected.values()), 1e-7, 30 * books.slack)


def window_names(settings, month):
    settings = settings.with_fitted_limits()
    windows = next((season for season in settings.seasons if month in season.months), settings.windows)
    names = ["flat"] * settings.periods_per_day
    for name in ("valley", "peak"):
        for span in getattr(windows, name).hours:
            start, end = (60 * int(clock[:2]) + int(clock[3:]) for clock in span.split("-"))
            for minute in range(start, end if end > start else end + 1440, settings.step_minutes):
                names[minute % 1440 // settings.step_minutes] = name
    return [(name, getattr(windows, name)) for name in names]


def _assets(settings):
    """For each kind, its assets' settings by the prefix of their flows."""
    found = {
        "pumped_storage": {"": settings} if settings.scenario in (2, 4) else {},
        "hydrogen": {"": settings} if settings.scenario in (3, 4) else {},
        "battery": {"battery_": settings.battery} if settings.battery.enabled else {},
        "generator": {},
    }
    for asset in settings.assets:
        found[asset.kind][f"{asset.name}_"] = asset
    return found.values()


def _one_way(battery, way):
    """The battery as a machine that only charges, or only discharges."""
    own_kw = getattr(battery, f"{way}_kw")
    return battery if own_kw is None else battery.model_copy(update={"rated_kw": own_kw})


class _Books:
    def __init__(self, settings, days, schedule):
        self.s, self.schedule, self.hours = settings, schedule, settings.step_minutes / 60
        self.slack = 2e-8 * settings.power_scale_kw
        wind, pv, self.load = np.concatenate([day.power_kw for day in days]).T
        self.wind, self.pv = wind, pv
        self.renewable, self.prices = wind + pv, np.concatenate([day.prices for day in days]).T
        windows = [window for day in days for window in window_names(settings, day.date.month)]
        self.valley, self.peak = (np.array([n == name for n, _ in windows]) for name in ("valley", "peak"))
        self.import_limit = np.array([window.import_limit_kw for _, window in windows])
        self.export_limit = np.array([window.export_limit_kw for _, window in windows])
        self.series = {name: np.concatenate([day.series[name] for day in days]) for name in days[0].series}
        self.import_limit = self.series.get("import_limit_kw", self.import_limit)
        self.export_limit = self.series.get("export_limit_kw", self.export_limit)
        kw = self.kw
        self.pumped, self.hydrogen_systems, self.batteries, self.generators = _assets(settings)
        self.pairs = [(f"{p}pump", f"{p}turbine") for p in self.pumped]
        self.pairs += [(f"{p}electrolyser", f"{p}fuel_cell") for p in self.hydrogen_systems]
        self.pairs += [(f"{p}charge", f"{p}discharge") for p in self.batteries]
        self.machines = {p.removesuffix("_"): generator for p, generator in self.generators.items()}
        for systems, names in ((self.pumped, MACHINES[:2]), (self.hydrogen_systems, MACHINES[2:])):
            self.machines |= {p + name: getattr(s, name) for p, s in systems.items() for name in names}
        self.absorbed = kw("load_raised") + sum(kw(filler) for filler, _ in self.pairs)
        self.supplied = kw("load_lowered") + sum(kw(emptier) for _, emptier in self.pairs)
        self.supplied += sum(kw(p[:-1]) for p in self.generators)
        self.exported_as_service = kw("net_export") - kw("energy_delivered")
        self.hydrogen = schedule.flows["hydrogen_delivered_nm3_per_h"]

    def kw(self, name):
        return self.schedule.flows[f"{name}_kw"]

    def within(self, lowest, values, highest, rule):
        assert np.all(values >= lowest - self.slack) and np.all(values <= highest + self.slack), rule

    def check_grid(self):
        kw, share = self.kw, self.s.flexible_load.share
        net = self.renewable - kw("curtailed") + self.supplied - self.absorbed - self.load + kw("lost_load")
        self.within(0, kw("net_export") - net, 0, "balance")
        self.within(-self.import_limit, net, self.export_limit, "grid limits")
        self.within(0, kw("curtailed"), self.renewable, "curtailment")
        uncovered = np.maximum(0, self.load - self.renewable - self.import_limit)
        self.within(0, kw("lost_load"), np.minimum(uncovered, self.load - kw("load_lowered")), "lost load")
        self.within(0, kw("load_raised"), share * self.load * self.valley, "raised load")
        self.within(0, kw("load_lowered"), share * self.load * self.peak, "lowered load")
        energy_bid = self.schedule.bids[:, 0]
        self.within(-self.import_limit, energy_bid, self.export_limit, "energy bid")
        self.within(0, kw("energy_delivered") - energy_bid - kw("surplus") + kw("short"), 0, "deviation")
        self.within(0, np.minimum(kw("surplus"), kw("short")), np.inf, "deviation's signs")
        for name, machine in self.machines.items():
            running = kw(name) > self.slack
            self.within(running * machine.min_share * machine.rated_kw, kw(name), machine.rated_kw, name)
        for p, battery in self.batteries.items():
            drawn = self.hours * kw(f"{p}discharge").reshape(-1, self.s.periods_per_day).sum(axis=1)
            band = (battery.max_share - battery.min_share) * battery.capacity_kwh
            for used, cycles in (
                (drawn, battery.max_cycles_per_day),
                (drawn.sum(), battery.max_cycles_per_episode),
            ):
                if cycles is not None:
                    self.within(0, used / battery.efficiency, cycles * band, f"{p}cycles")
            if not battery.charges_from_grid:
                self.within(-np.inf, np.minimum(kw(f"{p}charge"), -net), 0, f"{p}charges from the grid")
        for pair in self.pairs:
            self.within(0, np.minimum(*map(kw, pair)), 0, f"{pair} run together")

    def available(self, flow):
        return self.series.get(f"{flow.partition('_')[0]}_available_share", 1) if self.is_listed(flow) else 1

    def is_listed(self, flow):
        return flow.partition("_")[0] in {"battery", *(asset.name for asset in self.s.assets)}

    def check_outages(self):
        rated = self.machines | {
            p + way: _one_way(b, way) for p, b in self.batteries.items() for way in ("charge", "discharge")
        }
        for name, unit in rated.items():
            self.within(0, self.kw(name), unit.rated_kw * self.available(name), f"{name}'s outage")

    def duty_account(self):
        """Check the duties that are always kept, and price the others."""
        windows = [
            w for each in (self.s.windows, *self.s.seasons) for w in (each.valley, each.flat, each.peak)
        ]
        price, charges = max(abs(w.buy_per_kwh) for w in windows if getattr(w, "hours", True)), []
        if not any(getattr(window, "hours", False) for window in windows):
            price = {"CNY": 1.2, "EUR": 0.15}[self.s.currency]
        for name, store, capacity, _, end_value, _ in self.stores():
            if store.final_share is not None:
                missing = max(store.final_share * capacity - self.schedule.flows[name][-1], 0)
                charges.append(max(price, abs(end_value)) * missing)
        for p, unit in self.generators.items():
            least, power = unit.min_share * unit.rated_kw, self.kw(p[:-1])
            up, down = (np.ceil(hours / self.hours - 1e-9) for hours in (unit.min_up_h, unit.min_down_h))
            on = power > self.slack
            if unit.ramp_kw_per_h is not None:
                last, step = np.append(least * unit.initially_on, power[:-1]), unit.ramp_kw_per_h * self.hours
                rise, fall = (np.where(each > self.slack, step, max(step, least)) for each in (last, power))
                self.within(-np.inf, power - last, rise, f"{p}ramp")
                charges.append(price * (last - power - fall).clip(0).sum())
            changes = np.flatnonzero(np.diff(on, prepend=unit.initially_on))
            lengths, ran = np.diff(changes), on[changes[:-1]]
            if least > 10 * self.slack:  # Otherwise it may be on at no power.
                assert np.all(lengths[~ran] >= down), f"{p}pause"
            if up > 1:
                cut = (up - lengths[ran]).clip(0).sum() * (least > 10 * self.slack)
                charges.append(price * unit.rated_kw * self.hours * cut)
        return {"duty_penalty": -self.s.penalties.missed_duty_factor * sum(charges)} if charges else {}

    def stores(self):
        """(name, its settings, capacity, initial level, end value, inflow an hour before any sale)."""
        kw = self.kw
        for p, s in self.pumped.items():
            inflow, store = (
                s.pump.efficiency * kw(f"{p}pump") - kw(f"{p}turbine") / s.turbine.efficiency,
                s.reservoir,
            )
            yield (
                f"{p}reservoir_kwh",
                store,
                store.capacity_kwh,
                store.initial_kwh,
                store.end_value_per_kwh,
                inflow,
            )
        for p, s in self.hydrogen_systems.items():
            heat_kw = (
                kw(f"{p}electrolyser") * s.electrolyser.efficiency
                - kw(f"{p}fuel_cell") / s.fuel_cell.efficiency
            )
            inflow, store = heat_kw / s.tank.hydrogen_kwh_per_nm3, s.tank
            yield (
                f"{p}tank_nm3",
                store,
                store.capacity_nm3,
                store.initial_nm3,
                store.end_value_per_nm3,
                inflow,
            )
        for p, store in self.batteries.items():
            inflow = store.efficiency * kw(f"{p}charge") - kw(f"{p}discharge") / store.efficiency
            yield f"{p}kwh", store, store.capacity_kwh, store.initial_kwh, store.end_value_per_kwh, inflow

    def check_stores(self):
        sold, self.stored_value = np.zeros(len(self.load)), 0
        for name, store, capacity, initial, end_value, inflow in self.stores():
            level = self.schedule.flows[name]
            changes = np.diff(level, prepend=store.min_share * capacity if initial is None else initial)
            held = level - changes - store.min_share * capacity
            lost = held * (1 - (1 - getattr(store, "loss_share_per_h", 0)) ** self.hours)
            taken_out = self.hours * inflow - lost - changes
            self.within(0, taken_out, np.inf if name.endswith("tank_nm3") else 0, f"{name}'s balance")
            self.within(store.min_share * capacity, level, store.max_share * capacity, f"{name}'s band")
            sold += taken_out * name.endswith("tank_nm3")
            self.stored_value += end_value * changes.sum()
        self.within(0, sold - self.hours * self.hydrogen, 0, "the tanks' balance")
        limit = self.s.hydrogen_market.limit_nm3_per_h * bool(self.hydrogen_systems)
        self.within(0, self.schedule.bids[:, 2], limit, "hydrogen bid")
        self.within(0, self.hydrogen, self.schedule.bids[:, 2], "hydrogen delivered")

    def check_service(self):
        kw, served = self.kw, self.load - self.kw("lost_load")
        peak_most = served + np.minimum(kw("net_export"), self.exported_as_service)
        if not self.s.service_market.renewables_shave_peaks:
            peak_most = np.minimum(peak_most, self.supplied - self.absorbed)
        most = np.select([self.valley, self.peak], [self.absorbed - self.supplied, peak_most], 0)
        self.within(0, kw("service_delivered"), np.minimum(most, self.schedule.bids[:, 1]), "service")
        sell = self.prices[1]
        allowed = self.peak & (sell - self.s.energy_market.surplus_discount * abs(sell) >= 0)
        self.within(0, self.exported_as_service, self.export_limit * allowed, "export as service")

    def check_reserve(self):
        s, kw = self.s, self.kw
        shift = kw("load_raised") - kw("load_lowered")
        up, down = (s.flexible_load.share * self.load + sign * shift for sign in (1, -1))
        held_by = {
            f"{p}reservoir_kwh": (a.pump, kw(f"{p}pump"), a.turbine, kw(f"{p}turbine"))
            for p, a in self.pumped.items()
        } | {
            f"{p}kwh": (
                _one_way(a, "charge"),
                kw(f"{p}charge"),
                _one_way(a, "discharge"),
                kw(f"{p}discharge"),
            )
            for p, a in self.batteries.items()
        }
        # A generator without a minimum load may be on at no power, which the flows do not show.
        unseen = 0
        for p, generator in self.generators.items():
            power, least = kw(p[:-1]), generator.min_share * generator.rated_kw
            running = power > self.slack
            most = generator.rated_kw * self.available(p)
            up, down = up + running * most - power, down + power - running * least
            unseen = unseen + ~running * most * (least == 0)
        for name, store, capacity, *_ in self.stores():
            if name in held_by:
                (filler, filling, emptier, emptying), level = held_by[name], self.schedule.flows[name]
                stock = emptier.efficiency * (level - store.min_share * capacity) / self.hours
                room = (store.max_share * capacity - level) / filler.efficiency / self.hours
                up = up + filling + np.minimum(self.available(name) * emptier.rated_kw - emptying, stock)
                down = down + emptying + np.minimum(self.available(name) * filler.rated_kw - filling, room)
        for direction, held in (("up", up), ("down", down)):
            missing = np.maximum(0, s.reserve.share * self.renewable - held)
            most = missing if s.penalties.missing_reserve_per_kwh > 0 else np.inf
            self.within(missing - unseen, kw(f"missing_{direction}_reserve"), most, f"{direction} reserve")

    def start_stop_costs(self):
        total = 0
        for name, machine in self.machines.items():
            if machine.min_share * machine.rated_kw <= 10 * self.slack:
                # It may be on at no power, so its starts cannot be told from the flows.
                return -self.schedule.accounts["start_stop_costs"].sum()
            changes = np.diff(1 * (self.kw(name) > self.slack), prepend=int(machine.initially_on))
            starts = (changes > 0).reshape(-1, self.s.periods_per_day).sum(axis=1)
            assert starts.max() <= machine.max_starts_per_day, f"{name}'s starts"
            total += machine.start_cost * starts.sum() + machine.stop_cost * (changes < 0).sum()
        return total

    def accounts(self):
        s, kw, (buy, sell, service_price) = self.s, self.kw, self.prices
        energy_bid, service_bid, hydrogen_bid = self.schedule.bids.T
        service, hydrogen_price = kw("service_delivered"), s.hydrogen_market.price_per_nm3
        by_day = self.hours * service.reshape(-1, s.periods_per_day).sum(axis=1)
        missed = by_day < s.service_market.threshold_kwh - s.service_market.threshold_tolerance_kwh
        assert self.schedule.days_at_threshold == (~missed).sum()
        running = sum(machine.running_cost_per_kwh * kw(name) for name, machine in self.machines.items())
        for p, battery in self.batteries.items():
            running = running + battery.running_cost_per_kwh * (kw(f"{p}charge") + kw(f"{p}discharge"))
        flexible, penalties, energy = s.flexible_load, s.penalties, s.energy_market
        rates = {
            "energy_sales": sell * np.maximum(energy_bid, 0),
            "energy_purchases": -buy * np.maximum(-energy_bid, 0),
            "surplus_sales": (sell - energy.surplus_discount * abs(sell)) * kw("surplus"),
            "short_purchases": -(buy + energy.short_premium * abs(buy)) * kw("short"),
            "service_pay": service_price * service,
            "service_forfeit": -service_price * service * np.repeat(missed, s.periods_per_day),
            "service_shortfall": -service_price * s.service_market.shortfall_factor * (service_bid - service),
            "hydrogen_sales": hydrogen_price * self.hydrogen,
            "hydrogen_shortfall": -hydrogen_price
            * s.hydrogen_market.shortfall_factor
            * (hydrogen_bid - self.hydrogen),
            "running_costs": -running,
            "flexible_load_costs": -flexible.raise_cost_per_kwh * kw("load_raised")
            - flexible.lower_cost_per_kwh * kw("load_lowered"),
            "curtailment_penalty": -penalties.curtailment_per_kwh * kw("curtailed"),
            "lost_load_penalty": -penalties.lost_load_per_kwh * kw("lost_load"),
            "reserve_penalty": -penalties.missing_reserve_per_kwh
            * (kw("missing_up_reserve") + kw("missing_down_reserve")),
        }
        if self.generators:
            rates["fuel_costs"] = -sum(g.fuel_cost_per_kwh * kw(p[:-1]) for p, g in self.generators.items())
        accounts = {name: self.hours * np.sum(rate) for name, rate in rates.items()}
        return accounts | {"start_stop_costs": -self.start_stop_costs(), "stored_value": self.stored_value}

    def fee_and_premium_accounts(self, cleared_days):
        accounts = {}
        if fee := self.s.energy_market.export_fee_per_kwh:
            accounts["export_fees"] = -fee * self.hours * self.kw("net_export").clip(0).sum()
        (low, _, cheap), (high, _, dear) = sorted(
            [(self.s.wind.premium_per_kwh, 0, self.wind), (self.s.pv.premium_per_kwh, 1, self.pv)]
        )
        if high:
            cut = np.minimum(self.kw("curtailed"), cheap)
            earned = low * (cheap - cut) + high * (dear - self.kw("curtailed") + cut)
            paid = np.concatenate([day.prices[:, 1] for day in cleared_days]) >= 0
            accounts["premiums"] = self.hours * earned[paid].sum()
        return accounts

    def trade_accounts(self, days, position):
        (buy, sell, _), price = np.concatenate([day.prices for day in days]).T, self.prices[1]
        bid = self.schedule.bids[:, 0]
        trade, deviation = bid - position, self.kw("energy_delivered") - bid
        rates = {
            "energy_sales": sell * position * (position > 0),
            "energy_purchases": buy * position * (position < 0),
            "intraday_sales": price * trade * (trade > 0),
            "intraday_purchases": price * trade * (trade < 0),
            "intraday_fees": -(buy - sell) * ((-bid).clip(0) - (-position).clip(0)),
            "trade_costs": -self.s.intraday.trade_cost_per_kwh * (abs(trade) + abs(deviation)),
        }
        return {name: self.hours * rate.sum() for name, rate in rates.items()}

    def imbalance_accounts(self, days):
        names = ("imbalance_fees", "imbalance_impact", "imbalance_gains_recovered")
        if days[0].imbalance_price is None:
            return dict.fromkeys(names, 0)
        (buy, sell, _), imbalance = self.prices, np.concatenate([day.imbalance_price for day in days])
        bid, delivered = self.schedule.bids[:, 0], self.kw("energy_delivered")
        deviation, spot = delivered - bid, self.s.spot
        rates = {
            "surplus_sales": imbalance * deviation * (deviation > 0),
            "short_purchases": imbalance * deviation * (deviation < 0),
            names[0]: (buy - sell) * (np.minimum(delivered, 0) - np.minimum(bid, 0)),
            names[1]: -spot.impact_per_kw * deviation**2,
            names[2]: -abs(imbalance - sell)
            * ((imbalance - sell) * deviation > 0)
            * (abs(deviation) - spot.free_band_kw).clip(0),
        }
        return {name: self.hours * rate.sum() for name, rate in rates.items()}
