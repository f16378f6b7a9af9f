"""Simulates a known site into an asset list and work orders, as untidy as real ones.

    python examples/made_up_site.py fmt_storm_plugin/starter/exports

Nothing in it is real. Each asset has a part that wears, and is overhauled at a set age, and trips at random.
"""

import csv
import random
import sys
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

SINCE = datetime(2017, 1, 1)
START = datetime(2027, 1, 1)
YEAR = timedelta(days=365)


class Kind(NamedTuple):
    """Times are in years. A system has `size` assets, of which the last is a standby."""

    scale: float
    shape: float
    between_trips: float
    overhauled_at: float
    price: int
    size: int


KINDS = {"Pump": Kind(4.0, 2.8, 2.5, 4.5, 3_000, 3), "Blower": Kind(5.0, 3.5, 1.5, 4.0, 7_000, 2)}
ASSET_HEADER = ["Equipment", "Object type", "Functional location", "Installed", "Duty"]
ORDER_HEADER = ["Order", "Equipment", "Type", "Failure code", "Text", "Start", "Finish", "Hours", "Parts (EUR)"]
MAP = """\
# A made-up site: its exports are simulated from a known model, and made untidy on purpose.
since = 2017-01-01
start = 2027-01-01
labour_rate = 60

[assets]
file = "assets.csv"
name = "Equipment"
kind = "Object type"
system = "Functional location"
installed = "Installed"
standby = { "Duty" = "standby" }

[orders]
file = "orders.csv"
asset = "Equipment"
start = "Start"
finish = "Finish"
labour = "Hours"
cost = "Parts (EUR)"

[failures.Wear]
rows = { "Failure code" = "WEAR" }
repair = "renews"

[failures.Trip]
rows = { "Failure code" = "TRIP" }
repair = "minimal"

[renewals.Overhaul]
rows = { "Type" = "PM", "Text" = "Overhaul" }
renews = ["Wear"]
"""


def orders_of(draw, name, kind, installed):
    """Each is the asset, its three codes, its start and finish, its hours and its parts."""

    def order(codes, start, hours, parts):
        finish = start + timedelta(hours=hours * draw.lognormvariate(0, 0.3))
        return [name, *codes, start, finish, hours / 2 * draw.uniform(0.7, 1.3), parts * draw.uniform(0.8, 1.2)]

    now = installed
    while now < START:
        life = draw.weibullvariate(kind.scale, kind.shape)
        planned = kind.overhauled_at * draw.uniform(0.95, 1.05)
        if life < planned:
            job = order(("CM", "WEAR", "Rebuild"), now + life * YEAR, 80, 3 * kind.price)
        else:
            job = order(("PM", "", "Overhaul"), now + planned * YEAR, 30, kind.price)
        yield job
        now = job[5]
    now = installed
    while (now := now + draw.expovariate(1 / kind.between_trips) * YEAR) < START:
        yield order(("CM", "TRIP", "Reset"), now, 4, 120)
    for year in range(installed.year + 1, START.year):
        yield order(("PM", "", "Yearly round"), datetime(year, 5, 20, 9), 2, 15)


def untidy(draw, orders):
    """With repeated and open orders, dates the wrong way round, unknown assets, and names that lost their zeros."""
    for order in orders:
        chance = draw.random()
        if chance < 0.01:
            yield order
        elif chance < 0.02:
            yield ["009999", *order[1:]]
        elif chance < 0.03:
            order = [*order[:5], order[4] - timedelta(days=1), *order[6:]]
        elif chance < 0.04 and order[2]:
            order = [*order[:5], None, None, None]
        elif chance < 0.1:
            order = [order[0].lstrip("0"), *order[1:]]
        yield order


def cell(value):
    """As a German installation writes it."""
    if isinstance(value, datetime):
        return f"{value:%d.%m.%Y %H:%M}"
    return f"{value:.2f}".replace(".", ",") if isinstance(value, float) else value


def write_site(folder, seed=1, systems=4):
    """`systems` is the number of each kind's."""
    draw = random.Random(seed)
    assets = []
    orders = []
    for title, kind in KINDS.items():
        assets.append(["", "", f"{title}s", "", ""])
        for number in range(systems * kind.size):
            name = f"{len(assets):06d}"
            installed = datetime(2008, 1, 1) + timedelta(days=draw.randrange(16 * 365))
            duty = "standby" if (number + 1) % kind.size == 0 else "duty"
            assets.append([name, title, f"{title} set {number // kind.size + 1}", f"{installed:%d.%m.%Y}", duty])
            orders += (order for order in orders_of(draw, name, kind, installed) if SINCE <= order[4] < START)
    orders.sort(key=lambda order: order[4])
    rows = ([400_000 + number, *map(cell, order)] for number, order in enumerate(untidy(draw, orders)))
    folder.mkdir(parents=True, exist_ok=True)
    for file, header, body in (("assets.csv", ASSET_HEADER, assets), ("orders.csv", ORDER_HEADER, rows)):
        with (folder / file).open("w", newline="") as stream:
            writer = csv.writer(stream, delimiter=";", lineterminator="\n")
            writer.writerows([["Made-up data: a simulated site"], header, *body])
    (folder / "site.toml").write_text(MAP)
    return folder / "site.toml"


if __name__ == "__main__":
    write_site(Path(sys.argv[1]))
